name: subset
samples: 1000
p0: 0.1
kernel: conditional
max_levels: null
checks: true
