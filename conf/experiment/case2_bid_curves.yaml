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
      case.demand_scale: 0.0,0.1,0.2,0.3,0.4,0.5,0.6,0.7,0.8,0.9,1.0,1.1,1.2
