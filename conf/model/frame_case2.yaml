description: First passage of a ten-storey frame with uncertain storeys (Kanjilal, Papaioannou and Straub 2021, 5.2).
inputs:  # N, m, kg, s; censored at five standard deviations
  k_low: {distribution: normal, mean: 40e6, std: 4.0e6, size: 3, censor: [20e6, 60e6]}
  k_middle: {distribution: normal, mean: 36e6, std: 3.6e6, size: 3, censor: [18e6, 54e6]}
  k_top: {distribution: normal, mean: 32e6, std: 3.2e6, size: 4, censor: [16e6, 48e6]}
  m: {distribution: normal, mean: 10e3, std: 1e3, size: 10, censor: [5e3, 15e3]}
  eta: {distribution: normal, mean: 0.04, std: 0.004, size: 10, censor: [0.02, 0.06]}
parameters:
  response: first_floor
  threshold: 0.057
choices:
  response: [first_floor, top_drift]
first_passage:
  system: ../../models/frame.py:frame
  load:  # 4,001 variables
    intensity: 0.08
    duration: 20
    step: 0.005
    envelope: min(t / 2, 1, exp(-0.1 * (t - 10)))
    filters:
      - {type: kanai_tajimi, frequency: 15, damping: 0.8}
      - {type: high_pass, frequency: 0.3, damping: 0.995}
  threshold: threshold
  barrier: single
  conditional_samples: 8
references:
  - {pf: 9.569e-5, parameters: {response: first_floor, threshold: 0.057}, source: &how "importance sampling, CoV 0.7 %"}
  - {pf: 8.669e-7, parameters: {response: first_floor, threshold: 0.073}, source: *how}
  - {pf: 5.25e-5, parameters: {response: top_drift, threshold: 0.013}, source: *how}
  - {pf: 3.79e-7, parameters: {response: top_drift, threshold: 0.017}, source: *how}
