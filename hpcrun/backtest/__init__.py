"""Clears stored bids on days that they were not built from. See docs/backtest.md."""
