# @package _global_
# The paper's bid-curve figure: the high demand of Case II and its FCR-N demand, both scaled from 0 to 120%.
defaults:
  - override /case: case2
  - override /method: exact

case:
  demand: high
  fcr_demand_scale: ${.demand_scale}

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      case.demand_scale: range(0.0,1.25,0.1)
