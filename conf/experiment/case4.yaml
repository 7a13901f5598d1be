# @package _global_
# The paper's Case IV: its one day, in place of days drawn from history.
defaults:
  - override /case: case4
  - override /scenarios: listed

time_limit: 120
