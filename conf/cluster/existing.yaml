# A Dask scheduler that is already running. Its workers need hpcrun and must see output_dir.
kind: existing
address: null          # such as tls://10.0.0.5:8786
tls_ca_file: null      # the three files that a tls:// scheduler asks of a client
tls_cert: null
tls_key: null
cores: 1               # cores for each run; a worker takes one run for each of its threads
memory: null           # a run that uses more, such as 4GB, is stopped; null means no limit
startup_timeout: 300   # seconds to wait while the scheduler has no workers
gurobi_licences: null  # most Gurobi solves at once; null means no cap
licence_timeout: 3600  # seconds to wait while every Gurobi licence is taken
retries: 1             # further tries after a crash or a hang
