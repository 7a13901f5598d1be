# The days that best stand for the year (k-medoids), each weighted by the days nearest to it. The seed plays no part.
defaults:
  - random
  - _self_

selection: representative
