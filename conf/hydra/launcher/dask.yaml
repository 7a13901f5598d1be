# The group `cluster` says where the work runs.
_target_: hydra_plugins.hpcrun_launcher.DaskLauncher
