"""Strong duality for the rivals' rivers: a river earns at least what its dual promises at the same prices.

So water that a rival keeps back at a high price has to earn as much elsewhere.
"""

import numpy as np
import scipy.sparse as sparse
from scipy.sparse.csgraph import connected_components

from hpcrun.bidding.bound.copies import NARROW, Batch, Sales
from hpcrun.bidding.bound.modes import EQUAL
from hpcrun.bidding.bound.regimes import Regimes
from hpcrun.bidding.bound.spells import HIGH, LOW, Ranges
from hpcrun.lp.program import Program

# The row may be broken at this price. That only relaxes it, and keeps the LP's duals moderate.
_LARGEST_MULTIPLIER = 200.0


def uncertain_stretches(ranges: Ranges) -> list[tuple[np.ndarray, np.ndarray]]:
    """Each linked set of stations whose water price is not known, and the stations whose costs depend on it."""
    system = ranges.market.system
    count = len(system.station_unit)
    is_rival = np.isin(np.arange(count), system.rival_stations)
    uncertain = is_rival & ((ranges.water[HIGH] - ranges.water[LOW]).max(1, initial=0) > EQUAL)
    feeds = np.flatnonzero(is_rival & np.isin(system.downstream, np.flatnonzero(uncertain)))
    links = sparse.coo_array((np.ones(len(feeds)), (feeds, system.downstream[feeds])), shape=(count, count))
    label = connected_components(links, directed=False)[1] if count else np.zeros(0, int)
    return [(np.flatnonzero((label == one) & uncertain), np.flatnonzero(label == one)) for one in set(label[uncertain])]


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
        units = system.station_unit[stations]
        self.units_by_bus = {bus: units[system.bus[units] == bus] for bus in set(system.bus[units])}
        # Uncertain water prices are counted from the water value, which keeps large constants out.
        known = ranges.water[LOW].copy()
        known[uncertain] = market.day.water_value[uncertain, None]
        gain = market.gain - market.matrix[market.reservoir_balance.ravel()].T @ known[system.rival_stations].ravel()
        rows = market.reservoir_balance[np.searchsorted(system.rival_stations, uncertain)]
        premium = program.variables(rows.shape, *(ranges.water[:, uncertain] - known[uncertain]))
        chosen = np.concatenate([market.outflow[stations].ravel(), market.storage[uncertain].ravel()])
        chosen = chosen[(market.upper[chosen] > 0) | (market.lower[chosen] < 0)]
        lower, upper = market.lower[chosen], market.upper[chosen]

        # Each column's margin, gain + price x yield - water charge, is split in its positive and negative part.
        above = program.variables(len(chosen), 0, np.where(np.isfinite(upper), np.inf, 0))
        below = program.variables(len(chosen))
        margins = program.constrain(len(chosen), gain[chosen], gain[chosen], (1, above), (-1, below))
        program.add_matrix(margins, premium, market.matrix[rows.ravel()][:, chosen].T)
        program.add_matrix(margins, price, -market.matrix[market.bus_balance.ravel()][:, chosen].T)
        limits = (np.where(np.isfinite(upper), upper, 0), above), (-lower, below), (market.rhs[rows], premium)
        rounding = (
            2 * NARROW * system.periods * (system.capacity[units].sum() + system.outlet_max[stations, :-1, 0].sum())
        )
        self.inequality = program.constrain((), -np.inf, rounding, *limits, (-gain[chosen], columns[chosen]))
        program.add(self.inequality, program.variables((), 0, 1e7, -_LARGEST_MULTIPLIER), -1)

        for sender in system.own_stations[np.isin(system.downstream[system.own_stations], uncertain)]:
            receiver, delay = system.downstream[sender], system.delay[sender]
            on_arrival = premium[np.searchsorted(uncertain, receiver), delay:]
            if receiver in regimes and len(on_arrival):
                self._add_handover(regimes[receiver], sender, on_arrival, known[receiver, 0])
            else:
                sent = columns[market.outflow[sender, :, : len(on_arrival)]]
                program.add(self.inequality, sent, program.lower[on_arrival])

    def _add_handover(self, regimes: Regimes, sender: int, premium: np.ndarray, water_value: float) -> None:
        """The dual objective holds the producer's release x the premium: its lower envelopes, regime by regime."""
        program, count, limits = self.program, len(premium), regimes.limits - water_value
        (low, high), weight = np.where(np.abs(limits) > NARROW, limits, 0).T[:, :, None], regimes.weight[:, -count:]
        program.constrain(count, 0, np.inf, (1, premium), (-low, weight))
        program.constrain(count, -np.inf, 0, (1, premium), (-high, weight))
        (turbined, most), (spilled, _) = regimes.arrivals[sender]
        product = program.variables(count, min(low.min(), 0) * most)
        program.constrain(count, 0, np.inf, (1, product), (-low, turbined))
        program.constrain(count, 0, np.inf, (1, product), (-high, turbined), (-most, premium), (most * high, weight))
        program.add(self.inequality, product)
        program.add(self.inequality, spilled, low)

    def add(self, batch: Batch) -> list[Sales]:
        """Returns the river's sales in the new modes, by bus."""
        sales = [batch.add_sales(self.program, bus, units) for bus, units in self.units_by_bus.items()]
        for part in sales:
            self.program.add(self.inequality, part.columns, -part.factors)
        return sales
