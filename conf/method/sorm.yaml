name: sorm
checks: true
formula: breitung
