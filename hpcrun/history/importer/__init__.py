"""Turns market files into a history: tables, then layouts, then readings, then one time axis."""
