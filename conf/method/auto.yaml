# @package _global_
# Holds verified bids early, improves them and tightens a proven bound.
method: auto
