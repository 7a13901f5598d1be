# The scenarios that the case lists, even if it can also draw from history.
defaults:
  - random
  - _self_

selection: listed
