name: lsf
jobs: 4
cores: null  # of a job; by default those of one call
memory: 2GB
walltime: "04:00:00"
queue: null
account: null
directives: []
omit: []  # header lines to leave out, by their option
prologue: []
python: null
interface: null
host: null
dashboard: null
