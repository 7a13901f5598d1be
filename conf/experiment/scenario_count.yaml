# @package _global_
# How many scenarios are enough? Solves each count for several seeds. See docs/scenario-count.md. Then run
#   hpcrun backtest outputs/scenario_count --days 80 --replications 4 --strategies bids
# Add history=FILE.nc to draw from real prices.
defaults:
  - override /case: ljungan_se2

case:
  fcr: false
time_limit: 120
gap: 0.001
density: false

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      scenarios.count: 2,5,10,20
      scenarios.seed: 1,2
