# With a date: the earlier days of its kind whose eve was most like its own. See docs/reference/scenarios.md.
defaults:
  - random
  - _self_

past: similar
