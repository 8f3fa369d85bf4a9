name: ak
samples: 10000
target_cov: 0.05
width: 1
