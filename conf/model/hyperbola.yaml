description: Two design points with a saddle between them (Engelund and Rackwitz 1993, example 3).
inputs:
  x1: {distribution: normal, mean: 78064.4, std: 11709.7}
  x2: {distribution: normal, mean: 0.0104, std: 0.00156}
parameters: {P: 14.614, L: 10}
limit_state: x1 * x2 - P * L
references:
  - {pf: 1.45258e-7, parameters: {P: 14.614, L: 10}, source: quadrature; the paper's exponent is a misprint}
