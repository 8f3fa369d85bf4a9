description: Peak force in the secondary spring of a damped system (Cheng, Papaioannou and Straub, 4.3).
inputs:
  mp: {distribution: lognormal, mean: 1.5, cov: 0.1}
  ms: {distribution: lognormal, mean: 0.01, cov: 0.1}
  kp: {distribution: lognormal, mean: 1, cov: 0.2}
  ks: {distribution: lognormal, mean: 0.01, cov: 0.2}
  zeta_p: {distribution: lognormal, mean: 0.05, cov: 0.4}
  zeta_s: {distribution: lognormal, mean: 0.02, cov: 0.5}
  Fs: {distribution: lognormal, mean: 21.5, cov: 0.1}  # Table 4 prints 22, but its results are those of 21.5
  S0: {distribution: lognormal, mean: 100, cov: 0.1}
python: ../../models/two_dof.py:margin
vectorized: true
references:
  - {pf: 4.416e-5, source: scrambled Sobol points with a mean shift}
