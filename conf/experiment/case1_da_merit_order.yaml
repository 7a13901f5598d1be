# @package _global_
# The paper's merit-order figure, day-ahead half: the high demand of Case I, scaled from 4 to 247 MW.
defaults:
  - override /case: case1
  - override /method: exact

case:
  demand: high
  fcr: false

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      case.demand_scale: range(0.025,1.46,0.025)
