# With a date: days drawn from a Bayesian model that is fitted to the days before it. See docs/forecasts.md.
defaults:
  - random
  - _self_

selection: forecast
forecast:
  model: null         # the built-in one; or a PyMC model of your own: FILE.py or package.module:function
  drivers_file: null  # a table of your point forecasts or drivers, by time
  refit_days: 56      # a fit serves so many dates
  folder: outputs/forecasts  # where fits are kept, and shared between runs
  engine: nutpie      # these are as for `sampler`
  chains: 4
  draws: null         # 750, or 1,200 from five price series on
  tune: 150
  target_accept: 0.8
  seed: 0
  deadline_seconds: null
