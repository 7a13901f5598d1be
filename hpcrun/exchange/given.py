"""Settles bids that a user brings: those of a result, or a table of steps."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from hpcrun.config.faults import unknown
from hpcrun.errors import InputError
from hpcrun.lp.tolerances import CHECKED_PRICE
from hpcrun.market.bids import Bids, no_bids
from hpcrun.position.feasibility import check_feasible
from hpcrun.problem.arrays import to_arrays
from hpcrun.problem.products import Rules
from hpcrun.problem.schema import Problem
from hpcrun.problem.system import System
from hpcrun.results.dataset import stored_bids
from hpcrun.results.files import stored_problem
from hpcrun.solving import settle as clearing

Steps: TypeAlias = pd.DataFrame | Sequence[Mapping[str, Any]] | Mapping[str, Sequence[Any]]
MAX_FAULTS = 20
# Price and volume, by bidder and period.
_Curves = dict[tuple[int, int], list[tuple[float, float]]]


def settle(
    problem: Problem, bids: xr.Dataset | Steps, *, ties: Literal["producer", "against"] = "producer"
) -> xr.Dataset:
    """Clears given bids in each scenario of a problem, and runs the producer's plants as well as they allow.

    `bids` is a result with the same bidders and periods, or a table of steps. The dataset has a result's variables,
    and `undeliverable`: what is sold but cannot be delivered, which costs the price cap.
    """
    if ties not in ("producer", "against"):
        raise InputError(f"ties: {unknown('value', str(ties), ('producer', 'against'))}")
    system = to_arrays(problem)
    given = _of_result(problem, system, bids) if isinstance(bids, xr.Dataset) else _of_table(problem, system, bids)
    check_feasible(problem, system)
    return clearing.settle(problem, given, ties)


def require_bids(result: xr.Dataset, name: str) -> xr.Dataset:
    if "da_bid_volume" not in result or "problem" not in result.attrs:
        raise InputError(f"{name}: not the result of one solve; `load_run` leads from a cube to one")
    if result["status"].item() == "no_solution":
        raise InputError(f"{name}: holds no bids (its status is no_solution); solve again with a longer time_limit")
    return result


def _refuse(faults: Sequence[str]) -> None:
    if faults:
        raise InputError(*(f"bids: {fault}" for fault in faults[:MAX_FAULTS]))


def _of_result(problem: Problem, system: System, result: xr.Dataset) -> Bids:
    own = stored_problem(require_bids(result, "bids"))
    frames = {
        "periods": [f"{one.periods} of {one.period_hours:g} h" for one in (own, problem)],
        "bidders": [", ".join(sorted(one.bidders)) for one in (own, problem)],
    }
    _refuse(
        [f"their {name} are {its}, but the problem's are {ours}" for name, (its, ours) in frames.items() if its != ours]
    )
    bids, order = stored_bids(result), [list(own.bidders).index(name) for name in problem.bidders]
    if bids.fcr_volume.any() and not system.has_fcr:
        _refuse(["they offer FCR-N, but the problem has no such market"])
    day_ahead = _as_curves(bids.da_price[order], bids.da_volume[order])
    return _as_bids(problem, system, day_ahead, _as_curves(bids.fcr_price[order], bids.fcr_volume[order]))


def _as_curves(price: np.ndarray, volume: np.ndarray) -> _Curves:
    curves: _Curves = {}
    for bidder, step, period in np.argwhere(volume > 0).tolist():
        curves.setdefault((bidder, period), []).append((price[bidder, step, period], volume[bidder, step, period]))
    return curves


def _of_table(problem: Problem, system: System, steps: Steps) -> Bids:
    try:
        table = pd.DataFrame(steps)
    except (TypeError, ValueError):
        raise InputError(f"bids: must be a result or a table of steps, not {type(steps).__name__}") from None
    if "point" in table:
        _refuse(["these are the points of curve orders; give the table of steps"])
    needed = ["price", "volume_mw", *["unit"] * (len(problem.bidders) > 1)]
    _refuse([f"the table has no column {name!r}" for name in needed if name not in table and len(table)])
    markets = {"day_ahead": system.day_ahead} | ({"fcr_n": system.fcr} if system.has_fcr else {})
    curves: dict[str, _Curves] = {"day_ahead": {}, "fcr_n": {}}
    faults = []
    for label, row in zip(table.index, table.to_dict("records"), strict=True):
        try:
            _add_step(curves, {str(key): cell for key, cell in row.items() if not pd.isna(cell)}, problem, markets)
        except ValueError as error:
            faults.append(f"row {label}: {error}")
    _refuse(faults)
    return _as_bids(problem, system, curves["day_ahead"], curves["fcr_n"])


def _add_step(curves: dict[str, _Curves], row: dict[str, Any], problem: Problem, markets: Mapping[str, Rules]) -> None:
    bidders = list(problem.bidders)
    market, bidder = str(row.get("market", "day_ahead")), str(row.get("unit", bidders[0] * (len(bidders) == 1)))
    for kind, name, known in (("market", market, list(markets)), ("bidder", bidder, bidders)):
        if name not in known:
            raise ValueError(unknown(kind, name, known))
    price, volume = _number(row, "price"), _number(row, "volume_mw")
    if volume < 0:
        raise ValueError(f"volume_mw is the size of a step that is offered, so it cannot be {volume:g}")
    block = markets[market].block
    applies = np.ones(len(block), bool) if "period" not in row else block + 1 == _number(row, "period")
    if not applies.any():
        raise ValueError(f"period must be a whole number from 1 to {block[-1] + 1}, not {row['period']}")
    for period in np.flatnonzero(applies).tolist() if volume else ():
        curves[market].setdefault((bidders.index(bidder), period), []).append((price, volume))


def _number(row: Mapping[str, Any], column: str) -> float:
    try:
        if np.isfinite(number := float(row[column])):
            return number
    except (KeyError, TypeError, ValueError):
        pass
    raise ValueError(f"{column} must be a number, not {row.get(column, '')!r}")


def _as_bids(problem: Problem, system: System, day_ahead: _Curves, fcr: _Curves) -> Bids:
    """Volumes may exceed what the plants can give, as that is what `undeliverable` is there to show."""
    bids, bidders = no_bids(system), list(problem.bidders)
    markets = {
        "day-ahead": (day_ahead, system.day_ahead, bids.da_price, bids.da_volume),
        "FCR-N": (fcr, system.fcr, bids.fcr_price, bids.fcr_volume),
    }
    for name, (curves, rules, price, volume) in markets.items():
        _refuse(
            [
                f"{bidders[bidder]}, period {period + 1}: the {name} curve {fault}"
                for bidder, period in curves
                for fault in _curve_faults(curves, rules, bidder, period)
            ]
        )
        for (bidder, period), steps in curves.items():
            price[bidder, : len(steps), period], volume[bidder, : len(steps), period] = np.transpose(sorted(steps))
    return bids


def _curve_faults(curves: _Curves, rules: Rules, bidder: int, period: int) -> Iterator[str]:
    steps, lowest, highest = curves[bidder, period], rules.min_bid[bidder, period], rules.max_bid[bidder, period]
    if len(steps) > rules.segments:
        yield f"has {len(steps)} steps, but bid_segments is {rules.segments}"
    for price, _ in steps:
        if not lowest - CHECKED_PRICE <= price <= highest + CHECKED_PRICE:
            yield f"has the price {price:g}, outside its limits of {lowest:g} to {highest:g}"
    others = [curves.get((bidder, other), []) for other in np.flatnonzero(rules.block == rules.block[period]).tolist()]
    if any(len(other) != len(steps) or not np.allclose(other, steps) for other in others):
        yield "changes within its period of delivery"
