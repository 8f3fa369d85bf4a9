description: Tables 1 and 3-6 of Kanjilal, Papaioannou and Straub (2021).
sweeps:
  - model=oscillator model.parameters.threshold=0.7,0.8,0.9,1.1 method=ceis method.samples=500 method.target_cov=null,0.05 runs=40
  - >-
    model=frame_case1 model.parameters.response=first_floor model.parameters.threshold=0.052
    method=ceis method.density=gaussian,vmfn method.samples=125,250,500,1000 runs=12
  - >-
    model=frame_case1 model.parameters.response=first_floor model.parameters.threshold=0.052
    method=ceis method.density=gaussian,vmfn method.samples=250,500,1000 method.target_cov=0.05 runs=12
  - >-
    model=frame_case1 model.parameters.response=top_drift model.parameters.threshold=0.01
    method=ceis method.density=gaussian,vmfn method.samples=125,250,500,1000 runs=12
  - >-
    model=frame_case1 model.parameters.response=top_drift model.parameters.threshold=0.01
    method=ceis method.density=gaussian,vmfn method.samples=250,500,1000 method.target_cov=0.05 runs=12
  - >-
    model=frame_case2 model.parameters.response=first_floor model.parameters.threshold=0.057,0.073
    method=ceis method.target_cov=null,0.05 runs=40
  - >-
    model=frame_case2 model.parameters.response=top_drift model.parameters.threshold=0.013,0.017
    method=ceis method.target_cov=null,0.05 runs=40
