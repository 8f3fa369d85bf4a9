description: Tip displacement of a tapered steel bracket, by CalculiX. Needs ccx on the PATH.
inputs:
  length: {distribution: normal, mean: 240, std: 2, unit: mm}
  root_depth: {distribution: normal, mean: 80, std: 1.5, unit: mm}
  thickness: {distribution: lognormal, mean: 10, cov: 0.03, unit: mm}
  E: {distribution: lognormal, mean: 205e3, cov: 0.04, unit: MPa}
  main_load: {distribution: gumbel, mean: 8000, cov: 0.15, unit: N}
  side_load: {distribution: lognormal, mean: 100, cov: 0.2, unit: N}
parameters:
  tip_depth: 30
  limit: 1.9
solver:
  command: [ccx, bracket]
  templates: [../../models/fe_bracket/bracket.inp]
  outputs:  # vectors, with a value for each node of the tip
    down: {file: bracket.dat, calculix: displacement, set: TIP, component: y, unit: mm, description: Vertical displacement of the tip}
    sideways: {file: bracket.dat, calculix: displacement, set: TIP, component: z, unit: mm, description: Lateral displacement of the tip}
  error_pattern: '\*ERROR'  # ccx exits with 0 after most errors
  done_pattern: Job finished
  timeout: 120
limit_state: limit - hypot(mean(down), mean(sideways))
