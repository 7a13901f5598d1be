"""Settles strategies' bids on days that they did not know. See docs/backtests.md."""
