# @package _global_
# A quick look at market power: the Skellefte river's 15 stations, as the day-ahead price gets easier to move.
# The river is real, but the prices are synthetic unless you add history=FILE.nc.
defaults:
  - override /case: skellefte

scenarios:
  count: 5
time_limit: 25
gap: 0.01

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      case.real_prices.da_impact: 0.11,1,3
