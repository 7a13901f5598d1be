# @package _global_
# The paper's merit-order figure, FCR-N half: 150 MW of day-ahead demand, and FCR-N demand from 0 to 100 MW.
defaults:
  - override /case: case1
  - override /method: exact

case:
  demand: merit_order

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      case.fcr_demand_mw: range(0,101,5)
