description: A plane in any dimension (Engelund and Rackwitz 1993, example 1).
inputs:
  u: {distribution: normal, mean: 0, std: 1, size: n}
parameters:
  n: 10
  beta: 5
limit_state: beta * sqrt(n) - sum(u)
references:
  - {pf: 0.158655, parameters: {n: 2, beta: 1}, source: exact}
  - {pf: 0.158655, parameters: {n: 10, beta: 1}, source: exact}
  - {pf: 0.158655, parameters: {n: 50, beta: 1}, source: exact}
  - {pf: 2.86652e-7, parameters: {n: 2, beta: 5}, source: exact}
  - {pf: 2.86652e-7, parameters: {n: 10, beta: 5}, source: exact}
  - {pf: 2.86652e-7, parameters: {n: 50, beta: 5}, source: exact}
  - {pf: 7.61985e-24, parameters: {n: 2, beta: 10}, source: exact}
  - {pf: 7.61985e-24, parameters: {n: 10, beta: 10}, source: exact}
  - {pf: 7.61985e-24, parameters: {n: 50, beta: 10}, source: exact}
