"""Solving a problem and settling bids, without Hydra or Dask."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import xarray as xr

from hpcrun.config.faults import unknown
from hpcrun.errors import InputError
from hpcrun.market.bids import Bids
from hpcrun.methods.settings import checked_settings
from hpcrun.position.feasibility import check_feasible
from hpcrun.problem.arrays import to_arrays
from hpcrun.problem.schema import Problem
from hpcrun.results.verification import verify
from hpcrun.settlement.rounding import Rounding
from hpcrun.settlement.settle import Ties
from hpcrun.solving.extension import own_rules
from hpcrun.solving.given import given_bids
from hpcrun.solving.settle import settle_bids
from hpcrun.solving.solve import Solve
from hpcrun.solving.step_table import Steps
from hpcrun.storage.model_source import ModelSource

__all__ = ["settle", "settle_bids", "solve", "verify"]


def solve(
    problem: Problem,
    *,
    method: str = "auto",
    solver: str = "highs",
    time_limit: float = 600.0,
    gap: float = 1e-4,
    threads: int | None = None,
    ties: str = "producer",
    price_tick: float = Rounding.price_tick,
    volume_lot: float = Rounding.volume_lot,
    start: xr.Dataset | None = None,
    on_improvement: Callable[[xr.Dataset], None] | None = None,
    risk: Mapping[str, float] | None = None,
    extension: str | Path | ModelSource | None = None,
    parameters: Mapping[str, Any] | None = None,
) -> xr.Dataset:
    """Finds bids, verifies them, and returns the result that docs/reference/results.md describes.

    `time_limit` is wall time in seconds for everything. With `ties="against"` the bids lie on the exchange's
    `price_tick` and `volume_lot`, and are chosen for what they earn when every tie is lost. `start` is an earlier
    result to go on from. `on_improvement` is called now and then with the best verified result so far, and once
    more if the solve is interrupted. `risk` has `cvar_weight` and `cvar_share`. `extension` names a file with
    rules of your own, which get the `parameters`.
    """
    given = {"method": method, "solver": solver, "time_limit": time_limit, "gap": gap, "threads": threads}
    given |= {"ties": ties, "price_tick": price_tick, "volume_lot": volume_lot, "risk": risk}
    return Solve(problem, checked_settings(given), on_improvement, start, own_rules(extension, parameters)).run()


def settle(
    problem: Problem, bids: xr.Dataset | Steps | Bids, *, ties: Ties = "producer", baseline: bool = True
) -> xr.Dataset:
    """Clears given bids in each scenario of a problem, and runs the producer's plants as well as they allow.

    `bids` is a result with the same bidders and periods, or a table of steps. The answer is a verified result. Its
    measures of market power need the competitive bids, which cost a solve: `baseline=False` leaves them out.
    """
    if ties not in ("producer", "against"):
        raise InputError(f"ties: {unknown('value', str(ties), ('producer', 'against'))}")
    system = to_arrays(problem)
    cautions: list[str] = []
    curves = bids if isinstance(bids, Bids) else given_bids(problem, system, bids, cautions)
    check_feasible(problem, system)
    return settle_bids(problem, curves, ties, baseline=baseline, cautions=cautions)
