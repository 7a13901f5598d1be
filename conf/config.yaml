# docs/reference/running.md describes every key.
defaults:
  - _self_
  - case: case1
  - scenarios: random
  - reserves: none
  - method: auto
  - solver: highs
  - sampler: default
  - cluster: local
  - experiment: null
  - override hydra/sweeper: grid
  - override hydra/launcher: dask
  - override hydra/help: hpcrun

year: 2019        # the year that scenarios are drawn from
history: null     # a file from `hpcrun history import`; null means the synthetic history
date: null        # the day to bid for, as YYYY-MM-DD
state: null       # a file with the state of the river at the start
scenario_table: null  # a file with your own scenarios
gate: null        # the gate of the trading day to make the offers for
accepted: null    # a file with the volumes that earlier auctions accepted, or a list of files
prices: null      # after the day-ahead auction, a file with its published prices
time_limit: 600   # seconds of wall time for one solve
gap: 1.0e-4       # a solve stops at this proven relative gap
ties: producer    # who wins equal offers; `against` maximises the profit of exchange-ready bids that lose them
price_tick: 0.01  # EUR; with ties=against, the exchange's step of price
volume_lot: 0.1   # MW; and of volume
risk:             # the objective is (1 - cvar_weight) x the expected profit + cvar_weight x that of the worst scenarios
  cvar_weight: 0
  cvar_share: 0.1 # their probability
extension: null   # a Python file with constraints or an objective of your own
parameters: {}    # for its function, as in parameters.limit_mw=10,20
density: true     # fit price distributions after the solves
output_dir: null  # null means outputs/ and the name of the experiment or case
grace: 60         # seconds past 1.1 x time_limit after which a run counts as hung
max_runs: 10000   # a larger grid is refused

hydra:
  job:
    name: hpcrun
    chdir: false
