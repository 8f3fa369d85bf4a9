description: A convex failure domain in two variables (Papaioannou and Straub 2021, 4.1).
inputs:
  u1: {distribution: normal, mean: 0, std: 1}
  u2: {distribution: normal, mean: 0, std: 1}
limit_state: 0.1 * (u1 - u2)^2 - (u1 + u2) / sqrt(2) + 2.5
references:
  - {pf: 4.20731e-3, source: one-dimensional quadrature}
