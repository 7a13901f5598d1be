# Dask workers as SLURM jobs, which come and go with the work.
kind: slurm
workers: 8             # most runs at once
workers_per_job: 1     # raise it where a job always gets a whole node
cores: 1               # cores for each run
memory: 4GB            # memory for each run
memory_option: mem     # how jobs ask for memory: mem, mem-per-cpu or none
walltime: "04:00:00"   # of each worker job; one that runs out is replaced
driver_walltime: "24:00:00"  # of the job that `hpcrun submit` sends; it must outlast the sweep
driver_memory: 4GB
queue_timeout: 86400   # seconds to wait while every worker job is pending
account: null
partition: null
qos: null
interface: null        # network interface for Dask, such as ib0; null means that of the host name
setup: []              # shell lines that each job runs first, such as "module load Gurobi"
directives: []         # further sbatch options, such as "--constraint=fat"
startup_timeout: 300   # seconds that a started worker may take to connect
gurobi_licences: null  # most Gurobi solves at once; null means no cap
licence_timeout: 3600  # seconds to wait while every Gurobi licence is taken
retries: 1             # further tries after a crash or a hang
dashboard: null        # a port on 127.0.0.1 for the Dask dashboard (needs bokeh); null means none
