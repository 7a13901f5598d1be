# The baseline: one normal distribution for each period.
defaults:
  - default
  - _self_

model: normal
