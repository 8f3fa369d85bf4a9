description: Two small islands of failure (Cheng, Papaioannou and Straub, 4.1).
inputs:
  x1: {distribution: normal, mean: 0, std: 0.05}
  x2: {distribution: normal, mean: 0, std: 0.18}
limit_state: 5 * (4 - 2.1 * x1^2 + x1^4 / 3) * x1^2 + 5 * x1 * x2 + 10 * (x2^2 - 1) * x2^2 + 2.6
references:
  - {pf: 3.6909e-5, source: polar quadrature}
