description: Tables 2, 3 and 5-7 of Cheng, Papaioannou and Straub.
sweeps:
  - model=camel,metaball,two_dof method=subset runs=300
  - model=camel,metaball,two_dof method=sdis method.variant=enhanced,standard runs=300
  - model=two_branch,log_sum model.parameters.n=10,100,1000 method=subset runs=300
  - model=two_branch,log_sum model.parameters.n=10,100,1000 method=sdis method.variant=enhanced,standard runs=300
