"""The optimality conditions of the day-ahead clearing, derived from its LP, and Reformulation 1."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.environ as pyo

from hpcrun.bidding.kkt.complementarity import Conditions
from hpcrun.market.day_ahead import DayAhead
from hpcrun.market.water_prices import largest_release, water_price_limits
from hpcrun.optimize.pyomo_bridge import variables, weighted_sum


@dataclass(frozen=True)
class Handover:
    """Water that the producer releases into a rival's reservoir, and the dual that values it there."""

    row: int
    release: Any
    largest: float


def dual_limits(market: DayAhead) -> tuple[np.ndarray, np.ndarray]:
    system = market.system
    low, high = np.zeros((2, len(market.rhs)))
    low[market.bus_balance], high[market.bus_balance] = -system.day_ahead.cap, -system.day_ahead.floor
    for limit, values in zip((low, high), water_price_limits(system, market.day), strict=True):
        limit[market.reservoir_balance] = values[system.rival_stations, None]
    return low, high


def margin_limits(market: DayAhead) -> tuple[np.ndarray, np.ndarray]:
    """The range of each column's reduced gain."""
    low, high = dual_limits(market)
    positive, negative = market.matrix.maximum(0).T, market.matrix.minimum(0).T
    least, most = market.gain - positive @ high - negative @ low, market.gain - positive @ low - negative @ high
    return least, np.where(np.isfinite(market.upper), most, np.minimum(most, 0))


def add_optimality(conditions: Conditions, market: DayAhead, x: Any, check_time: Callable[[], None]) -> tuple[Any, Any]:
    """Stationarity and complementary slackness for each column that the market chooses.

    Returns the duals, and by strong duality the producer's revenue plus the value of its handovers.
    """
    system, matrix = market.system, market.matrix
    duals = variables(conditions.block, "duals", market.rhs.shape, *dual_limits(market))
    least, most = margin_limits(market)
    reach = market.upper.copy()
    spill = market.outflow[:, -1]
    reach[spill] = np.minimum(reach[spill], largest_release(system, market.day))
    theirs = np.ones(len(reach), bool)
    theirs[market.dispatch[system.own]] = theirs[market.outflow[system.own_stations]] = False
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
    largest = largest_release(system, market.day)
    for rows, station in zip(market.reservoir_balance, system.rival_stations, strict=True):
        above = [own for own in system.own_stations if system.downstream[own] == station]
        for period, row in enumerate(rows):
            sent = [(own, period - system.delay[own]) for own in above if period >= system.delay[own]]
            if sent:
                release = sum(sum(x[market.outflow[own, :, when]]) for own, when in sent)
                found.append(Handover(int(row), release, float(sum(largest[source] for source in sent))))
    return found


def handover_value(conditions: Conditions, handover: Handover, dual: Any, breakpoints: list[float]) -> Any:
    """A lower estimate of dual x release: McCormick's on each piece, and so exact at every breakpoint."""
    if len(breakpoints) <= 2:
        limits = (breakpoints[0], breakpoints[-1])
        return conditions.product_below(dual, handover.release, limits, (0, handover.largest))
    pieces = []
    for (low, high), chosen in zip(pairwise(breakpoints), conditions.one_of(len(breakpoints) - 1), strict=True):
        part, release = conditions.variable(min(low, 0), max(high, 0)), conditions.variable(0, handover.largest)
        product = conditions.variable(None, None)
        conditions.require(part >= low * chosen, part <= high * chosen, release <= handover.largest * chosen)
        conditions.require(product >= low * release)
        conditions.require(product >= high * release + handover.largest * (part - high * chosen))
        pieces.append((part, release, product))
    duals, releases, products = zip(*pieces, strict=True)
    conditions.require(sum(duals) == dual, sum(releases) == handover.release)
    return sum(products)
