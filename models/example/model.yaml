# A cantilever that fails if its tip deflects too far. Put your own solver, deck and outputs in its place.
inputs:
  E: {distribution: lognormal, mean: 210e3, cov: 0.05}  # MPa
  P: {distribution: gumbel, mean: 1000, std: 200}  # N
  height: {distribution: normal, mean: 60, std: 1}  # mm

parameters:
  length: 1000  # mm
  limit: 6.0  # mm

solver:
  command: ["{{ python }}", solver.py, beam.inp]  # a list, never a shell line; such as [ccx, beam]
  templates: [beam.inp]  # {{ E }} is filled in
  files: [solver.py]  # copied unchanged
  outputs:
    tip: {file: beam.out, pattern: 'TIP DEFLECTION\s+(\S+)'}
  error_pattern: '\*ERROR'  # many solvers exit with 0 after an error
  done_pattern: ANALYSIS COMPLETE
  timeout: 60  # seconds

limit_state: limit - abs(tip)  # failure is <= 0
