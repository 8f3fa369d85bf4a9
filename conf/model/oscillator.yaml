description: First passage of an uncertain oscillator under white noise (Papaioannou and Straub 2021, 4.3).
inputs:
  omega: {distribution: lognormal, mean: 2 * pi, std: 0.2 * pi}  # rad/s
  eta: {distribution: lognormal, mean: 0.05, std: 0.005}
parameters:
  threshold: 0.9  # m
first_passage:
  system: ../../models/oscillator.py:oscillator
  load: {intensity: 1, duration: 20, step: 0.01}  # 2,001 variables
  threshold: threshold
  barrier: single
  conditional_samples: 20
form: auto
references:
  - {pf: 1.822e-3, parameters: {threshold: 0.7}, source: &how "importance sampling, CoV 0.3 %"}
  - {pf: 2.754e-4, parameters: {threshold: 0.8}, source: *how}
  - {pf: 3.969e-5, parameters: {threshold: 0.9}, source: *how}
  - {pf: 7.845e-7, parameters: {threshold: 1.1}, source: *how}
