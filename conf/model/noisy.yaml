description: Six lognormal variables with high-frequency noise (Papaioannou and Straub 2021, 4.2).
inputs:
  x1: {distribution: lognormal, mean: 120, std: 8}
  x2: {distribution: lognormal, mean: 120, std: 8}
  x3: {distribution: lognormal, mean: 120, std: 8}
  x4: {distribution: lognormal, mean: 120, std: 8}
  x5: {distribution: lognormal, mean: 50, std: 10}
  x6: {distribution: lognormal, mean: 40, std: 8}
# Eq. 22 prints 3 x3, which gives 8.43e-6. The paper's probability and results are those of 2 x3.
limit_state: >-
  x1 + 2*x2 + 2*x3 + x4 - 5*x5 - 5*x6
  + 0.1 * (sin(100*x1) + sin(100*x2) + sin(100*x3) + sin(100*x4))
references:
  - {pf: 5.2949e-4, source: scrambled Sobol points with a mean shift}
