description: Table 1 of Papaioannou and Straub (2021).
sweeps:
  - model=convex method=als,cls method.direction=[0,1],[0.5,1] method.samples=20,30,50 runs=500
