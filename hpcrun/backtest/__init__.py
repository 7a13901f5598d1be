"""Settles strategies' bids on days that they did not know. See docs/backtest.md and docs/rolling.md."""
