"""Grids of runs, their tasks, their store, and clusters."""
