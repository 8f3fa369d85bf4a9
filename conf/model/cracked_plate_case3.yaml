description: Fracture of a cracked plate in tension (Zio and Pedroni 2009, case 3).
inputs:  # MPa, m
  toughness: {distribution: lognormal, mean: 149.3, std: 22.2}
  crack: {distribution: lognormal, mean: 5e-3, std: 1e-3}
  shape_factor: {distribution: lognormal, mean: 0.99, std: 0.01}
  stress: {distribution: lognormal, mean: 600, std: 60}
limit_state: toughness - shape_factor * stress * sqrt(pi * crack)
references:
  - {pf: 3.06616e-4, source: exact}
