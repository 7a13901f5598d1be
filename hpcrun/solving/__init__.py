"""Solving a problem, and settling given bids."""
