"""Strong duality for the rivals' rivers: a river earns at least what its dual promises at the same prices.

So water that a rival keeps back at a high price has to earn as much elsewhere.

At the true prices, the schedule x of linked rival stations is optimal in an LP of their own, with the producer's
release e as inflow. So its earnings equal the dual objective:

    pi g + gain x = sum of limit x (margin)+ + (inflow + e) (om - v)

It is added as an inequality, with the upper envelope of pi g and the lower one of e (om - v). That needs finite
ranges of om, so a stretch without them is left out.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from hpcrun.lp.program import Program, Sum
from hpcrun.lp.tolerances import EQUAL, NARROW
from hpcrun.market.water_prices import linked_stations
from hpcrun.methods.bilevel.bound.copies import Batch, Sales
from hpcrun.methods.bilevel.bound.regimes import Regimes
from hpcrun.methods.bilevel.bound.spells import HIGH, LOW, Ranges

# The row may be broken at this price. That only relaxes it, and keeps the LP's duals moderate.
_LARGEST_MULTIPLIER = 200.0
_LARGEST_EXCESS = 1e7


@dataclass(frozen=True, eq=False)
class Stretch:
    """Linked rival stations whose water price is not known. At the true prices they solve an LP of their own."""

    uncertain: np.ndarray
    stations: np.ndarray  # these, and the rivals just above, whose costs depend on them
    columns: np.ndarray  # of the market: the stations' outflow, and the storage of the uncertain ones
    balance: np.ndarray  # rows of the market, by uncertain station and period
    gain: np.ndarray  # by column of the market, with water at its known price or else at its terminal value
    premium: np.ndarray  # 2, uncertain station, period: the range of the water price less the terminal value


def _stretch(ranges: Ranges, uncertain: np.ndarray, stations: np.ndarray) -> Stretch:
    market = ranges.market
    rivals = ranges.market.system.rival_stations
    # Counting from the terminal value keeps large constants out.
    known = ranges.water[LOW].copy()
    known[uncertain] = market.scenario.rivals_terminal_value[uncertain, None]
    gain = market.gain - market.matrix[market.reservoir_balance.ravel()].T @ known[rivals].ravel()
    columns = np.concatenate([market.outflow[stations].ravel(), market.storage[uncertain].ravel()])
    can_be_used = (market.upper[columns] > 0) | (market.lower[columns] < 0)
    balance = market.reservoir_balance[np.searchsorted(rivals, uncertain)]
    premium = ranges.water[:, uncertain] - known[uncertain]
    return Stretch(uncertain, stations, columns[can_be_used], balance, gain, premium)


def uncertain_stretches(ranges: Ranges) -> list[Stretch]:
    """Assumes finite ranges of the water prices, and leaves out a stretch that has none."""
    system = ranges.market.system
    is_rival = ~system.is_own[system.station_seller]
    uncertain = is_rival & (ranges.water[HIGH] > ranges.water[LOW] + EQUAL).any(1)
    label = linked_stations(system, system.waterways.between(system.rival_stations, np.flatnonzero(uncertain)))
    is_finite = np.isfinite(ranges.water).all((0, 2))
    labels = sorted(set(label[uncertain]) - set(label[~is_finite]))
    return [
        _stretch(ranges, np.flatnonzero((label == one) & uncertain), np.flatnonzero(label == one)) for one in labels
    ]


class RiverDuality:
    """The row of one stretch: dual objective <= gain x schedule + sales."""

    def __init__(
        self,
        program: Program,
        ranges: Ranges,
        columns: np.ndarray,
        price: np.ndarray,
        stretch: Stretch,
        regimes: Mapping[int, Regimes],
    ) -> None:
        self.program = program
        self.market = ranges.market
        self.stretch = stretch
        system = ranges.market.system
        units = system.station_seller[stretch.stations]
        self.units_by_bus = {bus: units[system.bus[units] == bus] for bus in set(system.bus[units])}
        self.premium = program.variables("water_premium", stretch.balance.shape, *stretch.premium)
        excess = program.variables("duality_excess", (), 0, _LARGEST_EXCESS, -_LARGEST_MULTIPLIER)
        # dual objective - gain x schedule - sales - excess <= 0; the modes add the sales
        earned = Sum(-stretch.gain[stretch.columns], columns[stretch.columns])
        terms = *self._dual_objective(price), earned
        self.inequality = program.at_most("river_duality", (), self._rounding(), *terms, (-1, excess))
        self._add_producers_water(columns, regimes)

    def _dual_objective(self, price: np.ndarray) -> tuple[Sum, ...]:
        """upper limit x positive margin - lower limit x negative margin + inflow x premium"""
        program = self.program
        market = self.market
        chosen = self.stretch.columns
        is_limited = np.isfinite(market.upper[chosen])
        positive = program.variables("positive_margin", len(chosen), 0, np.where(is_limited, np.inf, 0))
        negative = program.variables("negative_margin", len(chosen))
        # positive - negative = gain + price x yield - premium where the water leaves + premium where it arrives
        margins = program.equal("margin", len(chosen), self.stretch.gain[chosen], (1, positive), (-1, negative))
        program.add_matrix(margins, self.premium, market.matrix[self.stretch.balance.ravel()][:, chosen].T)
        program.add_matrix(margins, price, -market.matrix[market.bus_balance.ravel()][:, chosen].T)
        return (
            Sum(np.where(is_limited, market.upper[chosen], 0), positive),
            Sum(-market.lower[chosen], negative),
            Sum(market.rhs[self.stretch.balance], self.premium, 2),
        )

    def _rounding(self) -> float:
        """What may be lost where narrow ranges are taken as points."""
        scenario = self.market.scenario
        stations = self.stretch.stations
        capacity = scenario.capacity[self.market.system.station_seller[stations]].sum()
        return float(2 * NARROW * (capacity + scenario.outlet_max[stations, :-1].sum()))

    def _add_producers_water(self, columns: np.ndarray, regimes: Mapping[int, Regimes]) -> None:
        """The dual objective also holds the producer's release x the premium, which is at least its lowest."""
        market = self.market
        system = self.market.system
        uncertain = self.stretch.uncertain
        for arc in system.waterways.between(system.own_stations, uncertain):
            premium = self.premium[np.searchsorted(uncertain, arc.target), arc.received]
            if arc.target in regimes and len(premium):
                self._add_handover(regimes[arc.target], arc.source, premium)
            else:
                sent = columns[market.outflow[arc.source, arc.outlets, : len(premium)]]
                self._add_terms(sent, arc.share * self.program.lower[premium])

    def _add_handover(self, regimes: Regimes, sender: int, premium: np.ndarray) -> None:
        """With regimes, that product has its lower McCormick envelope in each."""
        program = self.program
        count = len(premium)
        limits = regimes.limits - self.market.scenario.rivals_terminal_value[regimes.station]
        low, high = np.where(np.abs(limits) > NARROW, limits, 0).T[:, :, None]
        weight = regimes.weight[:, -count:]
        # sum of low x weight <= premium <= sum of high x weight
        program.at_least("premium_above_regime", count, 0, (1, premium), Sum(-low, weight))
        program.at_most("premium_below_regime", count, 0, (1, premium), Sum(-high, weight))
        (turbined, most), (spilled, _) = regimes.arrivals[sender]
        product = program.variables("handover_value", count, min(low.min(), 0) * most)
        # product >= sum of low x turbined
        program.at_least("handover_at_low_end", count, 0, (1, product), Sum(-low, turbined))
        # product >= sum of high x turbined - most x (sum of high x weight - premium)
        shortfall = (-most, premium), Sum(most * high, weight)
        program.at_least("handover_at_high_end", count, 0, (1, product), Sum(-high, turbined), *shortfall)
        self._add_terms(product)
        self._add_terms(spilled, low)

    def _add_terms(self, columns: np.ndarray, factors: np.ndarray | float = 1.0) -> None:
        self.program.add(np.broadcast_to(self.inequality, columns.shape), columns, factors)

    def add(self, batch: Batch) -> list[Sales]:
        """Returns the river's sales in the new modes, by bus."""
        sales = [batch.add_sales(self.program, bus, units) for bus, units in self.units_by_bus.items()]
        for part in sales:
            self._add_terms(part.columns, -part.factors)
        return sales
