description: Table 2 of Zio and Pedroni (2009), at about 50,000 samples a run.
sweeps:
  - model=cracked_plate_case0,cracked_plate_case1,cracked_plate_case2,cracked_plate_case3 method=mc method.samples=50000 runs=100
  - model=cracked_plate_case0 method=subset method.kernel=metropolis method.samples=17857 runs=100
  - model=cracked_plate_case1,cracked_plate_case2 method=subset method.kernel=metropolis method.samples=7812 runs=100
  - model=cracked_plate_case3 method=subset method.kernel=metropolis method.samples=13513 runs=100
  - >-
    model=cracked_plate_case0,cracked_plate_case1,cracked_plate_case2,cracked_plate_case3 method=ls
    method.samples=50000 method.direction=center_of_mass method.chain_samples=2000 method.search=two_point runs=6
