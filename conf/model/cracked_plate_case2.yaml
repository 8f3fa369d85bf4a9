description: Fracture of a cracked plate in tension (Zio and Pedroni 2009, case 2).
inputs:  # MPa, m
  toughness: {distribution: normal, mean: 160, std: 18}
  crack: {distribution: normal, mean: 5e-3, std: 1e-3}
  shape_factor: {distribution: normal, mean: 0.99, std: 0.01}
  stress: {distribution: normal, mean: 500, std: 45}
limit_state: toughness - shape_factor * stress * sqrt(pi * max(crack, 0))  # a normal length can be negative
references:
  - {pf: 4.38381e-7, source: three-dimensional quadrature}
