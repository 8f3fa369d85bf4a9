description: Every scheme of Engelund and Rackwitz (1993) on their examples, with their covariance factors.
sweeps:
  - model=hyperplane model.parameters.n=10,50 model.parameters.beta=1,5,10 method=form,sorm
  - >-
    model=hyperplane model.parameters.n=10,50 model.parameters.beta=1,5,10 method.samples=500 runs=30 max_calls=40000
    method=importance,asymptotic,form_update,sorm_update,directional,adaptive_importance
  - >-
    model=hyperplane model.parameters.n=10,50 model.parameters.beta=1,5,10 method.target_cov=0.1 runs=30 max_calls=40000
    method=importance,asymptotic,form_update,sorm_update,directional,adaptive_importance
  - model=exponential_sum model.parameters.C=25.9,36.72,48.932 method=form,sorm
  - >-
    model=exponential_sum model.parameters.C=25.9,36.72,48.932 method.samples=500 runs=30 max_calls=40000
    method=importance,asymptotic,form_update,sorm_update,directional,adaptive_importance
  - >-
    model=exponential_sum model.parameters.C=25.9,36.72,48.932 method.samples=500 runs=30 max_calls=40000
    method=importance method.covariance_factor=1.2
  - >-
    model=exponential_sum model.parameters.C=25.9,36.72,48.932 method.target_cov=0.1 runs=30 max_calls=40000
    method=importance,asymptotic,form_update,sorm_update,directional,adaptive_importance
  - >-
    model=exponential_sum model.parameters.C=25.9,36.72,48.932 method.target_cov=0.1 runs=30 max_calls=40000
    method=importance method.covariance_factor=1.2
  - model=exponential_sum model.parameters.sign=-1 model.parameters.C=16.175,8.951,5.343 method=form,sorm
  - >-
    model=exponential_sum model.parameters.sign=-1 model.parameters.C=16.175,8.951,5.343 method.samples=500 runs=30 max_calls=40000
    method=importance,asymptotic,form_update,sorm_update,directional,adaptive_importance
  - >-
    model=exponential_sum model.parameters.sign=-1 model.parameters.C=16.175,8.951,5.343 method.samples=500 runs=30 max_calls=40000
    method=importance method.covariance_factor=0.88
  - >-
    model=exponential_sum model.parameters.sign=-1 model.parameters.C=16.175,8.951,5.343 method.target_cov=0.1 runs=30 max_calls=40000
    method=importance,asymptotic,form_update,sorm_update,directional,adaptive_importance
  - >-
    model=exponential_sum model.parameters.sign=-1 model.parameters.C=16.175,8.951,5.343 method.target_cov=0.1 runs=30 max_calls=40000
    method=importance method.covariance_factor=0.88
  - model=hyperbola,parallel_system method=form,sorm
  - >-
    model=hyperbola,parallel_system method.samples=500 runs=30 max_calls=40000
    method=importance,asymptotic,form_update,sorm_update,directional,adaptive_importance
  - >-
    model=hyperbola,parallel_system method.samples=500 runs=30 max_calls=40000
    method=importance method.covariance_factor=0.8
  - >-
    model=hyperbola,parallel_system method.target_cov=0.1 runs=30 max_calls=40000
    method=importance,asymptotic,form_update,sorm_update,directional,adaptive_importance
  - >-
    model=hyperbola,parallel_system method.target_cov=0.1 runs=30 max_calls=40000
    method=importance method.covariance_factor=0.8
  - model=series_system,noisy_mild method=form,sorm
  - >-
    model=series_system,noisy_mild method.samples=500 runs=30 max_calls=40000
    method=importance,asymptotic,form_update,sorm_update,directional,adaptive_importance
  - >-
    model=series_system,noisy_mild method.target_cov=0.1 runs=30 max_calls=40000
    method=importance,asymptotic,form_update,sorm_update,directional,adaptive_importance
