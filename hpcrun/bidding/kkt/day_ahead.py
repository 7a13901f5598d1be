"""The optimality conditions of the day-ahead clearing, derived from its LP, and Reformulation 1."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo

from hpcrun.bidding.bound.spells import Ranges
from hpcrun.bidding.kkt.complementarity import Conditions
from hpcrun.lp.pyomo_bridge import variables, weighted_sum
from hpcrun.market.day_ahead import DayAhead
from hpcrun.market.water_prices import largest_release


@dataclass(frozen=True)
class Handover:
    """Water that the producer releases into a rival's reservoir, and the dual that values it there."""

    row: int
    release: Any
    largest: float


def dual_limits(ranges: Ranges) -> np.ndarray:
    """The lowest and the highest value of each row's dual."""
    market = ranges.market
    limits = np.zeros((2, len(market.rhs)))
    limits[:, market.bus_balance] = -ranges.price[::-1]
    limits[:, market.reservoir_balance] = ranges.water[:, market.system.rival_stations]
    return limits


def margin_limits(ranges: Ranges) -> tuple[np.ndarray, np.ndarray]:
    """The range of each column's reduced gain."""
    market, (low, high) = ranges.market, dual_limits(ranges)
    positive, negative = market.matrix.maximum(0).T, market.matrix.minimum(0).T
    least, most = market.gain - positive @ high - negative @ low, market.gain - positive @ low - negative @ high
    return least, np.where(np.isfinite(market.upper), most, np.minimum(most, 0))


def add_optimality(conditions: Conditions, ranges: Ranges, x: Any, check_time: Callable[[], None]) -> tuple[Any, Any]:
    """Stationarity and complementary slackness for each column that the market chooses.

    Returns the duals, and by strong duality the producer's revenue plus the value of its handovers.
    """
    market = ranges.market
    system, matrix = market.system, market.matrix
    duals = variables(conditions.block, "duals", market.rhs.shape, *dual_limits(ranges))
    least, most = margin_limits(ranges)
    reach = market.upper.copy()
    spill = market.outflow[:, -1]
    reach[spill] = np.minimum(reach[spill], largest_release(system, market.scenario))
    theirs = np.ones(len(reach), bool)
    theirs[market.sale] = theirs[market.outflow[system.own_stations]] = False
    terms = [-weighted_sum(market.rhs, duals)]
    for column in np.flatnonzero(theirs):
        check_time()
        entries = slice(matrix.indptr[column], matrix.indptr[column + 1])
        charge = weighted_sum(matrix.data[entries], duals[matrix.indices[entries]])
        low, high, gain = float(market.lower[column]), float(reach[column]), float(market.gain[column])
        if market.is_market[column]:
            at_upper = conditions.multiplier(most[column], high - x[column], high - low)
            at_lower = conditions.multiplier(-least[column], x[column] - low, high - low)
            conditions.require(gain - charge == at_upper - at_lower)
            terms.append(gain * x[column] - high * at_upper + low * at_lower)
        else:
            terms.append(low * charge)
    return duals, pyo.quicksum(terms)


def handovers(market: DayAhead, x: Any) -> list[Handover]:
    system, found = market.system, []
    largest = largest_release(system, market.scenario)
    for rows, station in zip(market.reservoir_balance, system.rival_stations, strict=True):
        arcs = [arc for arc in system.waterways.into(station) if arc.source in system.own_stations]
        for period, row in enumerate(rows):
            if sent := [(arc, period - arc.lag) for arc in arcs if period >= arc.lag]:
                release = sum(arc.share * sum(x[market.outflow[arc.source, arc.outlets, when]]) for arc, when in sent)
                most = sum(arc.share * largest[arc.source, when] for arc, when in sent)
                found.append(Handover(int(row), release, float(most)))
    return found
