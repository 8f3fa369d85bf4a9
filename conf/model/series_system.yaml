description: Three collapse mechanisms of a frame (Engelund and Rackwitz 1993, example 4, as in their Table 1).
inputs:
  x1: &capacity {distribution: lognormal, mean: 60, std: 6}
  x2: *capacity
  x3: *capacity
  x4: *capacity
  x5: *capacity
  x6: {distribution: gumbel, mean: 20, std: 6}
  x7: {distribution: gumbel, mean: 25, std: 7.5}
limit_state:
  series:
    - x1 + 2 * x3 + 2 * x4 + x5 - 5 * x6 - 5 * x7
    - x1 + 2 * x2 + x4 + x5 - 5 * x6
    - x2 + 2 * x3 + x4 - 5 * x7
references:
  - {pf: 1.9805e-2, source: scrambled Sobol points with a mean shift}
