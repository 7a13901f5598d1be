# @package _global_
# The paper's one-piece MILP, with McCormick envelopes.
method: paper
