name: directional
samples: null
target_cov: null
checks: true
directions: importance
