name: mc
samples: null
target_cov: null
