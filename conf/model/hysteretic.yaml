description: Peak displacement of a yielding oscillator under a ground pulse, by a time-history simulation.
inputs:  # m, s
  period: {distribution: lognormal, mean: 0.6, cov: 0.08}
  damping: {distribution: lognormal, mean: 0.05, cov: 0.25}
  yield_acceleration: {distribution: lognormal, mean: 2.5, cov: 0.1}
  peak_acceleration: {distribution: gumbel, mean: 3.0, cov: 0.25}
  pulse_period: {distribution: lognormal, mean: 1.0, cov: 0.15}
parameters:
  hardening: 0.05
  limit: 0.25
solver:
  command: ["{{ python }}", -I, -S, simulate.py]
  templates: [../../models/hysteretic/case.json]
  files: [../../models/hysteretic/simulate.py]
  outputs:
    peak: {file: result.json, json: peak}
  timeout: 120
limit_state: limit - peak
