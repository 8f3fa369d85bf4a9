description: A linear margin with small, fast ripples (Engelund and Rackwitz 1993, example 6).
inputs:
  x1: &capacity {distribution: lognormal, mean: 120, std: 12}
  x2: *capacity
  x3: *capacity
  x4: *capacity
  x5: {distribution: lognormal, mean: 50, std: 15}
  x6: {distribution: lognormal, mean: 40, std: 12}
limit_state: >-
  x1 + 2 * x2 + 2 * x3 + x4 - 5 * x5 - 5 * x6
  + 0.001 * (sin(100 * x1) + sin(100 * x2) + sin(100 * x3) + sin(100 * x4) + sin(100 * x5) + sin(100 * x6))
references:
  - {pf: 1.2205e-2, source: scrambled Sobol points with a mean shift}
