name: auto
target_cov: 0.1
width: 1
