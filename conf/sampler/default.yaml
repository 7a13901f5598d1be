# A bounded mixture with point masses. docs/reference/densities.md describes every key.
model: mixture      # or normal, or a PyMC model of your own: FILE.py or package.module:function
engine: nutpie      # whose NUTS: nutpie or pymc
chains: 4
draws: 1500         # kept by each chain
tune: 300           # warm-up draws of each chain
target_accept: 0.8
seed: 0
bus: null           # the bus of the day-ahead price; null means that of the first strategic unit
deadline_seconds: null  # a chain is ended after this long; null allows far more than is usual
