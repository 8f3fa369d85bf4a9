name: ice
samples: null
target_cov: null
density: auto
components: 10
weight_cov: 1.5
max_levels: 50
checks: true
