description: Two curved failure regions on opposite sides (Cheng, Papaioannou and Straub, 4.4).
inputs:
  u: {distribution: normal, mean: 0, std: 1, size: n}
parameters:
  n: 10
  beta: 3.5
limit_state: beta - abs(sum(u)) / sqrt(n) + (u[0] - u[1])^2 / 10
references:
  - {pf: 2.91681e-4, parameters: {n: 10, beta: 3.5}, source: &how one-dimensional quadrature}
  - {pf: 2.91681e-4, parameters: {n: 100, beta: 3.5}, source: *how}
  - {pf: 2.91681e-4, parameters: {n: 1000, beta: 3.5}, source: *how}
