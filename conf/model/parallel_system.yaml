description: The intersection of four half-spaces (Engelund and Rackwitz 1993, example 5).
inputs:
  u: {distribution: normal, mean: 0, std: 1, size: 5}
limit_state:
  parallel:
    - 2.677 - u[0] - u[1]
    - 2.500 - u[1] - u[2]
    - 2.323 - u[2] - u[3]
    - 2.250 - u[3] - u[4]
references:
  - {pf: 2.12739e-4, source: recursive quadrature}
