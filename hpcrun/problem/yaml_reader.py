"""An import path that users' programs rely on."""

from hpcrun.config.yaml_reader import read_yaml

__all__ = ["read_yaml"]
