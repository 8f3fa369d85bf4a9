name: adaptive_importance
samples: null
target_cov: null
checks: true
