description: First passage of a ten-storey frame with uncertain stiffness (Kanjilal, Papaioannou and Straub 2021, 5.2).
inputs:  # N, m, kg, s; censored at five standard deviations
  k_low: {distribution: normal, mean: 40e6, std: 4.0e6, size: 3, censor: [20e6, 60e6]}
  k_middle: {distribution: normal, mean: 36e6, std: 3.6e6, size: 3, censor: [18e6, 54e6]}
  k_top: {distribution: normal, mean: 32e6, std: 3.2e6, size: 4, censor: [16e6, 48e6]}
parameters:
  response: first_floor
  threshold: 0.052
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
  - {pf: 3.798e-4, parameters: {response: first_floor, threshold: 0.052}, source: &how "importance sampling, CoV 0.7 %"}
  - {pf: 1.222e-3, parameters: {response: top_drift, threshold: 0.010}, source: *how}
