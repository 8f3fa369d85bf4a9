description: Table 2 of Papaioannou and Straub (2021).
sweeps:
  - model=noisy method=ls,als,cls method.direction=[0.35,0.24,0.24,0.35,0.63,0.50] method.samples=80,100,150 runs=500
