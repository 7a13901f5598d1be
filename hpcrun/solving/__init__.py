"""Solving a problem, also with a user's rules or in Pyomo, and settling given bids."""
