"""A problem with sub-hourly periods as one with longer periods, whose bids give the search a start."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import fields, is_dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from hpcrun.lp.tolerances import EQUAL
from hpcrun.market.bids import within_limits
from hpcrun.position.capability import trimmed
from hpcrun.position.outcome import Solution
from hpcrun.problem.products import Rules
from hpcrun.problem.system import Scenario, System
from hpcrun.problem.waterways import Arc, Waterways, lags_and_shares

# Fields of a scenario without a period axis: amounts of water, which are counted in periods of 1 m3/s, and the rest.
_STORED_WATER = ("initial", "storage_min", "storage_max", "final_min")
_TIMELESS = (
    "name",
    "reserves",
    "water_cuts",
    "look_ahead",
    "probability",
    "prior_discharge",
    "rivals_terminal_value",
    "own_terminal_value",
    "own_release_cost",
)


def periods_to_join(system: System) -> int:
    """The most periods that last no more than an hour, and that the horizon is a multiple of."""
    most = min(int(1 / system.hours + EQUAL), system.periods)
    return max((count for count in range(1, most + 1) if system.periods % count == 0), default=1)


def _grouped(values: np.ndarray, count: int) -> np.ndarray:
    return values.reshape(*values.shape[:-1], values.shape[-1] // count, count)


def _each_array(data: Any, function: Callable[[np.ndarray], np.ndarray]) -> Any:
    """Applies the function to every array in nested dataclasses and mappings."""
    if isinstance(data, np.ndarray):
        return function(data)
    if isinstance(data, Mapping):
        return {key: _each_array(value, function) for key, value in data.items()}
    if is_dataclass(data) and not isinstance(data, type):
        return replace(data, **{one.name: _each_array(getattr(data, one.name), function) for one in fields(data)})
    return data


def _joined_scenario(scenario: Scenario, count: int) -> Scenario:
    series = [field.name for field in fields(scenario) if field.name not in (*_STORED_WATER, *_TIMELESS)]
    means = {name: _grouped(getattr(scenario, name), count).mean(-1) for name in series}
    means["reserves"] = _each_array(scenario.reserves, lambda values: _grouped(values, count).mean(-1))
    return replace(scenario, **means, **{name: getattr(scenario, name) / count for name in _STORED_WATER})


def _joined_rules(rules: Rules, count: int) -> Rules:
    return replace(
        rules,
        min_bid=_grouped(rules.min_bid, count).mean(-1),
        max_bid=_grouped(rules.max_bid, count).mean(-1),
        block=np.unique(rules.block[::count], return_inverse=True)[1],
    )


def _joined_waterways(waterways: Waterways, count: int) -> Waterways:
    shares: dict[tuple[int, int | None, int | None, int, int], float] = defaultdict(float)
    for arc in waterways.arcs:
        for lag, share in lags_and_shares(arc.lag, count):
            shares[arc.source, arc.outlets.start, arc.outlets.stop, arc.target, lag] += arc.share * share
    arcs = (
        Arc(source, slice(start, stop), target, lag, share)
        for (source, start, stop, target, lag), share in shares.items()
    )
    return replace(waterways, arcs=tuple(arcs))


def joined(system: System, count: int) -> System:
    """Each `count` periods as one, with their mean data."""
    return replace(
        system,
        periods=system.periods // count,
        hours=system.hours * count,
        day_ahead=_joined_rules(system.day_ahead, count),
        products=tuple(replace(one, rules=_joined_rules(one.rules, count)) for one in system.products),
        committed={market: nothing[:, ::count] for market, nothing in system.committed.items()},
        waterways=_joined_waterways(system.waterways, count),
        max_ramp=system.max_ramp * count,
        scenarios=tuple(_joined_scenario(scenario, count) for scenario in system.scenarios),
    )


def repeated(system: System, found: Solution, count: int) -> Solution:
    """The joined problem's bids for each of the system's own periods. The outcomes are only guesses there."""
    each = partial(np.repeat, repeats=count, axis=-1)
    bids = trimmed(system, within_limits(system, found.bids.map(each)), system.most_capacity)
    return Solution(bids, tuple(_each_array(outcome, each) for outcome in found.outcomes), found.profit)
