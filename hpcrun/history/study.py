"""An import path that users' programs rely on."""

from hpcrun.scenarios.study import build_problem

__all__ = ["build_problem"]
