# @package _global_
# The paper's Case III: three hours with a high water value.
defaults:
  - override /case: case3
  - override /method: exact
