"""A proven upper bound: each scenario alone, with each period relaxed to a few regimes of the markets."""
