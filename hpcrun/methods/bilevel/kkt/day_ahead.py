"""The optimality conditions of the day-ahead clearing, derived from its LP, and its revenue (Reformulation 1)."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from hpcrun.lp.program import Sum
from hpcrun.lp.tolerances import TIE
from hpcrun.market.day_ahead import DayAhead
from hpcrun.market.water_prices import largest_release
from hpcrun.methods.bilevel.bound.spells import Ranges
from hpcrun.methods.bilevel.kkt.cells import Cells, total
from hpcrun.methods.bilevel.kkt.complementarity import CurveColumns, accept_steps, add_multiplier
from hpcrun.methods.bilevel.kkt.envelopes import add_envelopes, add_envelopes_in_pieces

# By row of a rival's reservoir: values of its water dual, and of the handover into it, where their product is exact.
Breakpoints = Mapping[int, tuple[list[float], list[float]]]

# The axes of the clearing's families of variables.
SCHEDULE_AXES = {
    "dispatch": "seller period",
    "outflow": "station outlet period",
    "storage_change": "station period",
    "line_flow": "line period",
    "da_shortage": "bus period",
}


@dataclass(frozen=True, eq=False)
class ClearingColumns:
    """Columns of one scenario's day-ahead clearing."""

    market: DayAhead
    schedule: np.ndarray  # by column of the market
    multipliers: np.ndarray  # by row of the market: a price, or a water dual
    revenue: np.ndarray
    # By row of a reservoir that the producer releases into: the two factors of the product that is left in the revenue.
    factors: dict[int, np.ndarray]

    def duals_in(self, values: np.ndarray) -> np.ndarray:
        return _dual_signs(self.market) * values[self.multipliers]


def _dual_signs(market: DayAhead) -> np.ndarray:
    """The dual of a bus balance is minus the price."""
    signs = np.ones(len(market.rhs))
    signs[market.bus_balance] = -1
    return signs


def _add_multipliers(cells: Cells, ranges: Ranges) -> np.ndarray:
    market = ranges.market
    system = market.system
    multipliers = np.zeros(len(market.rhs), int)
    multipliers[market.bus_balance] = cells.over("bus period", ranges.price[0].shape).variables(
        "da_price", *ranges.price
    )
    reservoirs = cells.over("station period", ranges.water[0].shape).only(~system.is_own[system.station_seller, None])
    water_duals = reservoirs.variables("clearing_water_dual", *ranges.water)
    multipliers[market.reservoir_balance] = water_duals[system.rival_stations]
    return multipliers


def add_optimality(cells: Cells, market: DayAhead, schedule: np.ndarray, multipliers: np.ndarray) -> list[Sum]:
    """Stationarity and complementary slackness for each column that the market chooses.

    Returns terms that, by strong duality, add up to the producer's revenue plus the value of its handovers.
    """
    system = market.system
    program = cells.program
    signs = _dual_signs(market)
    coefficients = (market.matrix * signs[:, None]).T.tocsr()
    dearest = coefficients.maximum(0)
    cheapest = coefficients.minimum(0)
    low = program.lower[multipliers]
    high = program.upper[multipliers]
    most_margin = market.gain - dearest @ low - cheapest @ high
    least_margin = market.gain - dearest @ high - cheapest @ low
    # A spillway's limit cannot bind if the river never brings that much water.
    reach = market.upper.copy()
    spill = market.outflow[:, -1]
    reach[spill] = np.clip(largest_release(system, market.scenario), market.lower[spill], market.upper[spill])
    most_margin[reach < market.upper - TIE] = 0

    is_given = ~market.is_market
    is_given[market.sale] = is_given[market.outflow[system.own_stations]] = False
    terms = [total(coefficients.T @ np.where(is_given, market.lower, 0) - signs * market.rhs, multipliers)]
    for name, columns in market.program.column_families:
        chosen = cells.over(SCHEDULE_AXES[name], columns.shape).only(market.is_market[columns])
        x = schedule[columns]
        least = market.lower[columns]
        most = reach[columns]
        gain = market.gain[columns]
        at_most = add_multiplier(chosen, f"{name}_max", most_margin[columns], most - least, most, (-1, x)).value
        at_least = add_multiplier(chosen, f"{name}_min", -least_margin[columns], most - least, -least, (1, x)).value
        # gain = the column's coefficients x its rows' multipliers + dual of its maximum - dual of its minimum
        rows = chosen.equal(f"{name}_stationarity", gain, (1, at_most), (-1, at_least))
        program.add_matrix(rows, multipliers, coefficients[columns[chosen.where]])
        terms += [total(gain * chosen.where, x), total(-most, at_most), total(least, at_least)]
    return terms


def _add_handovers(cells: Cells, market: DayAhead, schedule: np.ndarray) -> tuple[Cells, np.ndarray]:
    """What reaches each rival's reservoir from the producer's stations, by station and period."""
    system = market.system
    largest = largest_release(market.system, market.scenario)
    most = np.zeros_like(largest)
    receives = np.zeros(largest.shape, bool)
    for arc in system.waterways.between(system.own_stations, system.rival_stations):
        most[arc.target, arc.received] += arc.share * largest[arc.source, arc.sent(system.periods)]
        receives[arc.target, arc.received] = True
    cells = cells.over("station period", most.shape).only(receives)
    handover = cells.variables("handover", 0, most)
    released = market.outflow[system.own_stations].ravel()
    # handover = the producer's releases, as the reservoir's balance counts them
    rows = cells.equal("handover_of_releases", 0, (1, handover))
    balances = market.reservoir_balance[receives[system.rival_stations]]
    cells.program.add_matrix(rows, schedule[released], market.matrix[balances][:, released])
    return cells, handover


def _padded_breakpoints(cells: Cells, factor: np.ndarray, inner: list[list[float]]) -> np.ndarray:
    """By point, station and period. `inner` has a list for each member of `cells`."""
    padded = np.full((2 + max(map(len, inner), default=0), *factor.shape), np.nan)
    for (station, period), points in zip(np.argwhere(cells.where), inner, strict=True):
        low = cells.program.lower[factor[station, period]]
        high = cells.program.upper[factor[station, period]]
        points = sorted({low, high, *(point for point in points if low + TIE < point < high - TIE)})
        padded[: len(points), station, period] = points
    return padded


def _add_handover_value(
    cells: Cells, market: DayAhead, schedule: np.ndarray, multipliers: np.ndarray, breakpoints: Breakpoints
) -> tuple[np.ndarray, dict[int, np.ndarray]]:
    """An estimate from below of water dual x handover. Also returns these two factors, by row."""
    cells, handover = _add_handovers(cells, market, schedule)
    balance = np.zeros(handover.shape, int)
    balance[market.system.rival_stations] = market.reservoir_balance
    dual = multipliers[balance]
    rows = balance[cells.where].tolist()
    value = cells.variables("handover_value", -np.inf, np.inf)
    add_envelopes(cells, "handover_value", value, dual, handover)
    for side, (name, factor, other) in enumerate((("dual", dual, handover), ("flow", handover, dual))):
        inner = [breakpoints[row][side] if row in breakpoints else [] for row in rows]
        points = _padded_breakpoints(cells, factor, inner)
        add_envelopes_in_pieces(cells, f"handover_value_by_{name}", value, factor, other, points)
    return value, dict(zip(rows, np.stack([dual, handover], -1)[cells.where], strict=True))


def _add_revenue_envelopes(bidders: Cells, sale: np.ndarray, price: np.ndarray) -> np.ndarray:
    """An estimate from above of price x sale. It cuts off only solutions in which a binary is fractional."""
    program = bidders.program
    low = program.lower[price]
    high = program.upper[price]
    capacity = program.upper[sale]
    ceiling = bidders.variables("da_revenue_ceiling", -np.inf, np.inf)
    # ceiling <= highest price x sale
    bidders.at_most("da_revenue_at_highest_price", 0, (1, ceiling), (-high, sale))
    # ceiling <= lowest price x sale + capacity x (price - lowest price)
    bidders.at_most("da_revenue_at_capacity", -capacity * low, (1, ceiling), (-low, sale), (-capacity, price))
    return ceiling


def add_clearing(
    cells: Cells, ranges: Ranges, schedule: np.ndarray, curves: CurveColumns, breakpoints: Breakpoints | None
) -> ClearingColumns:
    """Without `breakpoints` it is the paper's model."""
    market = ranges.market
    system = market.system
    multipliers = _add_multipliers(cells, ranges)
    duality = add_optimality(cells, market, schedule, multipliers)
    buses = system.bus[system.own]
    sale = schedule[market.sale]
    bidders = cells.over("strategic_unit period", sale.shape)
    price = multipliers[market.bus_balance[buses]]
    accept_steps(bidders, "da", curves, sale, [(1, price)], ranges.price[:, buses])
    handed_over, factors = _add_handover_value(cells, market, schedule, multipliers, breakpoints or {})

    revenue = cells.variables("da_revenue", -np.inf, np.inf)
    # revenue <= what strong duality leaves for the producer - the value of its handovers
    cells.at_least("da_revenue_by_duality", 0, *duality, total(-1, handed_over), (-1, revenue))
    # revenue <= cap x sale, or the tighter envelopes
    if breakpoints is None:
        ceiling = total(system.day_ahead.cap, sale)
    else:
        ceiling = total(1, _add_revenue_envelopes(bidders, sale, price))
    cells.at_least("da_revenue_within_ceiling", 0, ceiling, (-1, revenue))
    return ClearingColumns(market, schedule, multipliers, revenue, factors)
