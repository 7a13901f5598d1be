# This machine.
kind: local
workers: null          # runs at once; null means as many as the cores allow
cores: null            # cores for each run; null shares out all cores
memory: null           # a run that uses more, such as 4GB, is stopped; null means no limit
gurobi_licences: null  # most Gurobi solves at once; null means no cap
licence_timeout: 3600  # seconds to wait while every Gurobi licence is taken
retries: 1             # further tries after a crash or a hang
dashboard: null        # a port on 127.0.0.1 for the Dask dashboard (needs bokeh); null means none
