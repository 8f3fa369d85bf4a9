name: local
workers: null  # as many calls at a time as the cores allow
dashboard: null
