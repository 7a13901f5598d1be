"""Hydra configuration, installed as `hpcrun.conf`."""
