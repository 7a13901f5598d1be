"""Runs tasks on a laptop or SLURM. Knows nothing of bids."""
