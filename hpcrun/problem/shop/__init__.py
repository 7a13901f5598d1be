"""Reads models in the YAML format of SINTEF's SHOP, and turns them into cases."""

from hpcrun.problem.shop.case import case_from_model
from hpcrun.problem.shop.reader import read_model

__all__ = ["case_from_model", "read_model"]
