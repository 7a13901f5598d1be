# @package _global_
# The paper's tables for Cases I and II: three demand levels, with and without FCR-N.
defaults:
  - override /method: exact

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      case: case1,case2
      case.demand: low,medium,high
      case.fcr: false,true
