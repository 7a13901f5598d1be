_target_: hydra_plugins.hpcrun_launcher.GridSweeper
params: null  # an experiment's grid, as with Hydra's basic sweeper
