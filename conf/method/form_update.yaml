name: form_update
samples: null
target_cov: null
checks: true
