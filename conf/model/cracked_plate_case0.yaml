description: Fracture of a cracked plate in tension (Zio and Pedroni 2009, case 0).
inputs:  # MPa, m
  toughness: {distribution: normal, mean: 149.3, std: 22.2}
  crack: {distribution: normal, mean: 5e-3, std: 1e-3}
  shape_factor: {distribution: normal, mean: 0.99, std: 0.01}
  stress: {distribution: normal, mean: 600, std: 60}
limit_state: toughness - shape_factor * stress * sqrt(pi * max(crack, 0))  # a normal length can be negative
references:
  - {pf: 1.16745e-3, source: three-dimensional quadrature}
