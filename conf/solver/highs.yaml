# @package _global_
# Open source, and installed with hpcrun.
solver: highs
