"""Reads the bids that a user brings: those of a result, or a table of steps."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np
import xarray as xr

from hpcrun.errors import InputError
from hpcrun.lp.tolerances import CHECKED_PRICE
from hpcrun.market.bids import Bids, no_bids
from hpcrun.problem.products import Rules, market_label
from hpcrun.problem.schema import Problem
from hpcrun.problem.system import System
from hpcrun.results.dataset import differing_views, stored_bids
from hpcrun.results.files import stored_problem
from hpcrun.results.migration import migrated
from hpcrun.results.schema import FCR_VIEWS
from hpcrun.solving.step_table import Step, Steps, read_steps

MAX_FAULTS = 20
# Price and volume, by bidder and period.
_Curves = dict[tuple[int, int], list[tuple[float, float]]]


def given_bids(problem: Problem, system: System, bids: xr.Dataset | Steps, cautions: list[str]) -> Bids:
    """Raises `InputError` unless the problem's markets can clear them. What is left out is added to `cautions`."""
    if not isinstance(bids, xr.Dataset):
        return _of_table(problem, system, bids, cautions)
    given = _of_result(problem, system, bids)
    changed = differing_views(migrated(bids), ("reserve_bid_price", "reserve_bid_volume"))
    for name in changed:
        cautions.append(f"{name} differs from {FCR_VIEWS[name]}; the FCR-N bids were taken from the latter")
    return given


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
    order = [list(own.bidders).index(name) for name in problem.bidders]
    offered = {name: curve for name, curve in stored_bids(result).curves.items() if curve.volume.any()}
    lacking = [market_label(name) for name in offered if name not in system.markets]
    _refuse([f"they offer {label}, but the problem has no such market" for label in lacking])
    curves = {name: _as_curves(curve.price[order], curve.volume[order]) for name, curve in offered.items()}
    return _as_bids(problem, system, curves)


def _as_curves(price: np.ndarray, volume: np.ndarray) -> _Curves:
    curves: _Curves = {}
    for bidder, step, period in np.argwhere(volume > 0).tolist():
        curves.setdefault((bidder, period), []).append((price[bidder, step, period], volume[bidder, step, period]))
    return curves


def _of_table(problem: Problem, system: System, steps: Steps, cautions: list[str]) -> Bids:
    return bids_of_steps(problem, system, read_steps(steps, problem, system.markets, cautions))


def bids_of_steps(problem: Problem, system: System, steps: Iterable[Step]) -> Bids:
    curves: dict[str, _Curves] = {name: {} for name in system.markets}
    for step in steps:
        for period in step.periods if step.volume else ():
            curves[step.market].setdefault((step.bidder, period), []).append((step.price, step.volume))
    return _as_bids(problem, system, curves)


def _as_bids(problem: Problem, system: System, by_market: Mapping[str, _Curves]) -> Bids:
    """Volumes may exceed what the plants can give, as that is what `undeliverable` is there to show."""
    bids = no_bids(system)
    bidders = list(problem.bidders)
    for market, curves in by_market.items():
        _refuse(
            [
                f"{bidders[bidder]}, period {period + 1}: the {market_label(market)} curve {fault}"
                for bidder, period in curves
                for fault in _curve_faults(curves, system.markets[market], bidder, period)
            ]
        )
        for (bidder, period), steps in curves.items():
            prices, volumes = np.transpose(sorted(steps))
            bids.curves[market].price[bidder, : len(steps), period] = prices
            bids.curves[market].volume[bidder, : len(steps), period] = volumes
    return bids


def _curve_faults(curves: _Curves, rules: Rules, bidder: int, period: int) -> Iterator[str]:
    steps = curves[bidder, period]
    lowest = rules.min_bid[bidder, period]
    highest = rules.max_bid[bidder, period]
    if len(steps) > rules.segments:
        yield f"has {len(steps)} steps, but bid_segments is {rules.segments}"
    for price, _ in steps:
        if not lowest - CHECKED_PRICE <= price <= highest + CHECKED_PRICE:
            yield f"has the price {price:g}, outside its limits of {lowest:g} to {highest:g}"
    others = [curves.get((bidder, other), []) for other in np.flatnonzero(rules.block == rules.block[period]).tolist()]
    if any(len(other) != len(steps) or not np.allclose(other, steps) for other in others):
        yield "changes within its period of delivery"
