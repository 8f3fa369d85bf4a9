name: importance
samples: null
target_cov: null
checks: true
space: standard
covariance_factor: 1.0
