description: A sum of exponentials, strongly curved in normal space (Engelund and Rackwitz 1993, example 2).
inputs:
  x: {distribution: exponential, mean: 1, size: n}
parameters:
  n: 20
  sign: 1  # fails above C; -1 fails below it
  C: 41.05
choices:
  sign: [1, -1]
limit_state: sign * (C - sum(x))
references:
  - {pf: 1.00084e-1, parameters: {n: 20, sign: 1, C: 25.9}, source: exact}
  - {pf: 9.95343e-3, parameters: {n: 20, sign: 1, C: 31.856}, source: exact}
  - {pf: 9.90406e-4, parameters: {n: 20, sign: 1, C: 36.72}, source: exact}
  - {pf: 9.89585e-5, parameters: {n: 20, sign: 1, C: 41.05}, source: exact}
  - {pf: 9.83859e-6, parameters: {n: 20, sign: 1, C: 45.067}, source: exact}
  - {pf: 9.36364e-7, parameters: {n: 20, sign: 1, C: 48.932}, source: exact}
  - {pf: 2.00182e-1, parameters: {n: 20, sign: -1, C: 16.175}, source: exact}
  - {pf: 9.99873e-2, parameters: {n: 20, sign: -1, C: 14.525}, source: exact}
  - {pf: 9.95437e-3, parameters: {n: 20, sign: -1, C: 11.077}, source: exact}
  - {pf: 9.90603e-4, parameters: {n: 20, sign: -1, C: 8.951}, source: exact}
  - {pf: 9.88587e-5, parameters: {n: 20, sign: -1, C: 7.435}, source: exact}
  - {pf: 9.85778e-6, parameters: {n: 20, sign: -1, C: 6.277}, source: exact}
  - {pf: 9.42982e-7, parameters: {n: 20, sign: -1, C: 5.343}, source: exact}
