name: asymptotic
samples: null
target_cov: null
checks: true
