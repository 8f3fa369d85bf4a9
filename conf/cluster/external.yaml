name: external
address: null
scheduler_file: null
tls_ca_file: null
tls_cert: null
tls_key: null
timeout: 10
