# @package _global_
# Offers at marginal cost: the yardstick for market power.
method: price_taker
