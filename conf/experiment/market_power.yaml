# @package _global_
# The market power of both real rivers, over a range of price impacts. See docs/monitoring.md.
# Add history=FILE.nc to draw from real prices.
defaults:
  - override /scenarios: representative

scenarios:
  count: 8
time_limit: 120
gap: 0.01
density: false

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      case: skellefte,ljungan_se2
      case.real_prices.da_impact: 0.11,1,3
      case.real_prices.fcr_impact_percent: 10,50
