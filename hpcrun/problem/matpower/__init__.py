"""Reads MATPOWER networks, and turns them into cases."""

from hpcrun.problem.matpower.case import case_from_network
from hpcrun.problem.matpower.network import read_network

__all__ = ["case_from_network", "read_network"]
