# @package _global_
# The paper's merit-order figure, day-ahead half: the high demand of Case I, scaled from 9 to 247 MW,
# with points on both sides of 50, 150 and 157.5 MW.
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
      case.demand_scale: 0.05,0.1,0.2,0.29,0.3,0.4,0.5,0.6,0.7,0.8,0.88,0.89,0.92,0.93,1.0,1.1,1.2,1.3,1.4,1.45
