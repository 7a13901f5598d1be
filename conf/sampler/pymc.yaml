# The default model, sampled by PyMC's own NUTS in place of nutpie.
defaults:
  - default
  - _self_

engine: pymc
