"""SLURM's commands, job scripts and workers."""
