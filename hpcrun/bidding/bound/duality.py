"""Strong duality for the rivals' rivers: a river earns at least what its dual promises at the same prices.

So water that a rival keeps back at a high price has to earn as much elsewhere.
"""

import numpy as np

from hpcrun.bidding.bound.copies import Batch, Sales
from hpcrun.bidding.bound.regimes import Regimes
from hpcrun.bidding.bound.spells import HIGH, LOW, Ranges
from hpcrun.lp.program import Program, Sum
from hpcrun.lp.tolerances import EQUAL, NARROW
from hpcrun.market.water_prices import linked_stations

# The row may be broken at this price. That only relaxes it, and keeps the LP's duals moderate.
_LARGEST_MULTIPLIER = 200.0


def uncertain_stretches(ranges: Ranges) -> list[tuple[np.ndarray, np.ndarray]]:
    """Each linked set of stations whose water price is not known, and the stations whose costs depend on it."""
    system = ranges.market.system
    count = len(system.station_seller)
    is_rival = np.isin(np.arange(count), system.rival_stations)
    uncertain = is_rival & ((ranges.water[HIGH] - ranges.water[LOW]).max(1, initial=0) > EQUAL)
    label = linked_stations(system, system.waterways.between(system.rival_stations, np.flatnonzero(uncertain)))
    # The row needs finite ranges, so it is left out for a stretch that has none.
    labels = set(label[uncertain]) - set(label[~np.isfinite(ranges.water).all((0, 2))])
    return [(np.flatnonzero((label == one) & uncertain), np.flatnonzero(label == one)) for one in sorted(labels)]


class RiverDuality:
    """The row: dual objective - gain in stored water - sales <= 0, for one stretch of a river."""

    def __init__(
        self,
        program: Program,
        ranges: Ranges,
        columns: np.ndarray,
        price: np.ndarray,
        uncertain: np.ndarray,
        stations: np.ndarray,
        regimes: dict[int, Regimes],
    ) -> None:
        market, system, self.program = ranges.market, ranges.market.system, program
        units = system.station_seller[stations]
        self.units_by_bus = {bus: units[system.bus[units] == bus] for bus in set(system.bus[units])}
        # Uncertain water prices are counted from the water value, which keeps large constants out.
        known = ranges.water[LOW].copy()
        known[uncertain] = market.scenario.rivals_terminal_value[uncertain, None]
        gain = market.gain - market.matrix[market.reservoir_balance.ravel()].T @ known[system.rival_stations].ravel()
        rows = market.reservoir_balance[np.searchsorted(system.rival_stations, uncertain)]
        premium = program.variables("water_premium", rows.shape, *(ranges.water[:, uncertain] - known[uncertain]))
        chosen = np.concatenate([market.outflow[stations].ravel(), market.storage[uncertain].ravel()])
        chosen = chosen[(market.upper[chosen] > 0) | (market.lower[chosen] < 0)]
        lower, upper = market.lower[chosen], market.upper[chosen]

        # Each column's margin, gain + price x yield - water charge, is split in its positive and negative part.
        above = program.variables("margin_above", len(chosen), 0, np.where(np.isfinite(upper), np.inf, 0))
        below = program.variables("margin_below", len(chosen))
        margins = program.equal("margin", len(chosen), gain[chosen], (1, above), (-1, below))
        program.add_matrix(margins, premium, market.matrix[rows.ravel()][:, chosen].T)
        program.add_matrix(margins, price, -market.matrix[market.bus_balance.ravel()][:, chosen].T)
        dual_objective = (
            Sum(np.where(np.isfinite(upper), upper, 0), above),
            Sum(-lower, below),
            Sum(market.rhs[rows], premium, 2),
        )
        rounding = (
            2 * NARROW * (market.scenario.capacity[units].sum() + market.scenario.outlet_max[stations, :-1].sum())
        )
        excess = program.variables("duality_excess", (), 0, 1e7, -_LARGEST_MULTIPLIER)
        earned = Sum(-gain[chosen], columns[chosen]), (-1, excess)
        self.inequality = program.at_most("river_duality", (), rounding, *dual_objective, *earned)

        for arc in system.waterways.between(system.own_stations, uncertain):
            on_arrival = premium[np.searchsorted(uncertain, arc.target), arc.received]
            if arc.target in regimes and len(on_arrival):
                self._add_handover(regimes[arc.target], arc.source, on_arrival, known[arc.target, 0])
            else:
                sent = columns[market.outflow[arc.source, arc.outlets, : len(on_arrival)]]
                self._add_terms(sent, arc.share * program.lower[on_arrival])

    def _add_terms(self, columns: np.ndarray, factors: np.ndarray | float = 1.0) -> None:
        self.program.add(np.broadcast_to(self.inequality, columns.shape), columns, factors)

    def _add_handover(self, regimes: Regimes, sender: int, premium: np.ndarray, water_value: float) -> None:
        """The dual objective holds the producer's release x the premium: its lower envelopes, regime by regime."""
        program, count, limits = self.program, len(premium), regimes.limits - water_value
        (low, high), weight = np.where(np.abs(limits) > NARROW, limits, 0).T[:, :, None], regimes.weight[:, -count:]
        program.at_least("premium_above_regime", count, 0, (1, premium), Sum(-low, weight))
        program.at_most("premium_below_regime", count, 0, (1, premium), Sum(-high, weight))
        (turbined, most), (spilled, _) = regimes.arrivals[sender]
        product = program.variables("handover_value", count, min(low.min(), 0) * most)
        program.at_least("handover_at_low_end", count, 0, (1, product), Sum(-low, turbined))
        program.at_least(
            "handover_at_high_end",
            count,
            0,
            (1, product),
            Sum(-high, turbined),
            (-most, premium),
            Sum(most * high, weight),
        )
        self._add_terms(product)
        self._add_terms(spilled, low)

    def add(self, batch: Batch) -> list[Sales]:
        """Returns the river's sales in the new modes, by bus."""
        sales = [batch.add_sales(self.program, bus, units) for bus, units in self.units_by_bus.items()]
        for part in sales:
            self._add_terms(part.columns, -part.factors)
        return sales
