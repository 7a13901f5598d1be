"""A Bayesian forecast of whole days of prices, from the past alone. See docs/forecasts.md."""
