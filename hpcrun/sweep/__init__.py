"""Grids of runs: their plan, their store and their workflow."""
