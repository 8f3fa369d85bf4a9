description: Table 3 of Papaioannou and Straub (2021).
sweeps:
  - model=oscillator method=als,cls method.direction=[-0.573,0.397,-0.717] method.samples=20,30,50 runs=300
