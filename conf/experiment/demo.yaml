# @package _global_
# A quick look at the Skellefte river's 24 generators, at the measured price impact and at a nine times larger one.
# The river is real, but the prices are synthetic unless you add history=FILE.nc.
defaults:
  - override /case: skellefte_se1

scenarios:
  count: 3
time_limit: 90
gap: 0.03

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      case.real_prices.da_impact: 0.11,1
