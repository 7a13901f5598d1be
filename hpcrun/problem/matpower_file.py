"""An earlier import path of `hpcrun.problem.matpower.network`."""

from hpcrun.problem.matpower.network import Network, read_network

__all__ = ["Network", "read_network"]
