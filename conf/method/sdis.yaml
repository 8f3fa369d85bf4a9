name: sdis
samples: 150
sigma: 3.0
chain_length: 5
weight_cov: 1.5
variant: enhanced
