description: A sum of n exponential variables, with a convex safe domain (Cheng, Papaioannou and Straub, 4.5).
inputs:
  u: {distribution: normal, mean: 0, std: 1, size: n}
parameters:
  n: 10
python: ../../models/log_sum.py:margin
vectorized: true
references:
  - {pf: 5e-5, parameters: {n: 10}, source: exact}
  - {pf: 5e-5, parameters: {n: 100}, source: exact}
  - {pf: 5e-5, parameters: {n: 1000}, source: exact}
