"""Bids day after day from the past alone, clears on the real days, and carries the water forward."""
