# @package _global_
# The paper's Case V: 20 scenarios from each of five years, and the price densities by hour and by year.
# Add history=FILE.nc to draw from real data.
defaults:
  - override /case: case5

time_limit: 600
gap: 0.01

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      year: 2016,2017,2018,2019,2020
