# @package _global_
# A quick sweep from scenarios to price densities: Case IV in a cheap and a dear year.
defaults:
  - override /case: case4

scenarios:
  count: 10
time_limit: 25
gap: 0.01

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      year: 2017,2018
