name: form
checks: true
