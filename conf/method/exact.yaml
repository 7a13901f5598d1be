# @package _global_
# The true optimum of the bilevel problem; for small problems.
method: exact
