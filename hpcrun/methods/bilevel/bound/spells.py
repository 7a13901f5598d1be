"""Spells in which a rival's water price lies beyond a threshold.

A water price rises only after a full reservoir and falls only after an empty one. So a spell above a threshold
that is no less than the water value starts full, or at the start, and ends empty. That is impossible if even the
least inflow and the most outflow at such a water price leave water behind. A spell below is the mirror image.

A station above is taken to respond to the threshold only if all its release arrives in one period. Otherwise its
outlets' limits count.
"""

from dataclasses import dataclass

import numpy as np

from hpcrun.lp.tolerances import EQUAL, SOLVER, TIE
from hpcrun.market.day_ahead import DayAhead
from hpcrun.market.rivers import rivals_value_below
from hpcrun.market.water_prices import total_supply
from hpcrun.problem.waterways import TURBINE, Arc

LOW = 0
HIGH = 1
SIGN = {LOW: -1, HIGH: 1}
# More water than any river has. Infinity would not add to the -inf of a spell that is ruled out.
_ANY_AMOUNT = 1e30


@dataclass(frozen=True, eq=False)
class Ranges:
    """Closed ranges: the first axis is low and high."""

    market: DayAhead
    price: np.ndarray  # 2, bus, period
    water: np.ndarray  # 2, station, period
    own_spill: float = np.inf  # the most that the producer spills, over all its stations and periods

    def below(self, side: int) -> np.ndarray:
        """The price of a release where it arrives, by station, outlet and period."""
        return rivals_value_below(self.market.system, self.market.scenario, self.water[side])


def _delayed(series: np.ndarray, lag: int) -> np.ndarray:
    """What arrives in each period, if the series says what leaves."""
    arriving = np.zeros_like(series)
    arriving[:, lag:] = series[:, : max(series.shape[1] - lag, 0)]
    return arriving


def _window_sums(series: np.ndarray) -> np.ndarray:
    """By threshold, first and last period: the sum from the one to the other. It means nothing if last < first."""
    total = series.cumsum(1)
    return total[:, None, :] - (total - series)[:, :, None]


class Spells:
    """Tests spells beyond each of the thresholds, on one side. Series are by threshold and period."""

    def __init__(self, ranges: Ranges, side: int, thresholds: np.ndarray, assumed: np.ndarray | None = None) -> None:
        """The water prices on this side are taken to stay within `assumed`, by station and period."""
        self.ranges = ranges
        self.side = side
        self.threshold = thresholds[:, None]
        self.limit = ranges.water[side] if assumed is None else assumed
        self.system = ranges.market.system
        self.scenario = ranges.market.scenario
        self.sign = SIGN[side]
        self.waterways = self.system.waterways
        self.bus = self.system.bus[self.system.station_seller]
        self.limit_below = rivals_value_below(self.system, self.scenario, self.limit)
        is_unlimited = np.isinf(self.scenario.outlet_max)
        self.spills_freely = is_unlimited[:, -1].any(1)
        # Free spill is counted apart, as a total.
        self.outlet_max = np.where(is_unlimited, self.scenario.outlet_min, self.scenario.outlet_max)
        self.periods = np.arange(self.system.periods)
        self.is_window = self.periods[:, None] <= self.periods

    def possible_periods(self, station: int) -> np.ndarray:
        """By threshold and period: whether a spell can hold the period."""
        possible = self._spare(station) + self._spill_budget(station)[:, None, None] >= -TIE
        latest_end = np.where(possible, self.periods, -1).max(2)
        return np.maximum.accumulate(latest_end, axis=1) >= self.periods

    def _spare(self, station: int) -> np.ndarray:
        """By threshold, first and last period: water to spare once the reservoir reaches the limit that ends a spell.

        It is negative if the limit is reached only with free spill, out of the station (high) or into it (low).
        """
        spare = self._room_to_limit(station) - self._least_moved_away(station)
        return np.where(self.is_window & (_window_sums(1 * ~self._is_within_range(station)) == 0), spare, -np.inf)

    def _is_within_range(self, station: int) -> np.ndarray:
        return self.sign * (self.limit[station] - self.threshold) > 0

    def _room_to_limit(self, station: int) -> np.ndarray:
        """By first and last period: how far storage may move away from the spell's end. It is negative as a rule."""
        scenario = self.scenario
        empty = scenario.storage_min[station]
        full = scenario.storage_max[station]
        start, end = (full, scenario.storage_floor[station]) if self.side == HIGH else (empty, full)
        return self.sign * (end - np.where(self.periods > 0, start, 0)[:, None])

    def _least_moved_away(self, station: int) -> np.ndarray:
        """By threshold, first and last period: the least that storage rises in a high spell, or falls in a low one."""
        side = self.side
        sign = self.sign
        cost = self.threshold[:, None] - self.limit_below[station]
        leaving = self._release(station, self.ranges.price[side, self.bus[station]], cost, in_tie=side == LOW)
        net_inflow = self.scenario.inflow[station] - leaving
        at_one_price = np.zeros(())
        for arc in self.waterways.into(station):
            sent = self._sent(arc)
            net_inflow = net_inflow + _delayed(sent, arc.lag)
            shares_price = self.waterways.has_one_route(station) and self.bus[arc.source] == self.bus[station]
            if shares_price and self._responds(arc.source):
                excess = self._least_net_at_one_price(station, arc.source, cost) - sign * (sent - leaving)
                at_one_price = np.maximum(at_one_price, self._sums_of_arrived(excess, arc.lag))
        return _window_sums(sign * net_inflow) + at_one_price

    def _responds(self, above: int) -> bool:
        """Only if all of a release arrives within the spell does the threshold say what it is worth there."""
        return above in self.system.rival_stations and self.waterways.is_plain(above)

    def _cost_above(self, above: int) -> np.ndarray:
        return (self.limit[above] - self.threshold)[:, None]

    def _sent(self, arc: Arc) -> np.ndarray:
        """The least that is sent into a high spell, or the most into a low one, without free spill."""
        if self._responds(arc.source):
            price = self.ranges.price[1 - self.side, self.bus[arc.source]]
            return self._release(arc.source, price, self._cost_above(arc.source), in_tie=self.side == HIGH)
        limit = self.scenario.outlet_min if self.side == HIGH else self.outlet_max
        return np.tile(arc.share * limit[arc.source, arc.outlets].sum(0), (len(self.threshold), 1))

    def _least_net_at_one_price(self, station: int, above: int, cost: np.ndarray) -> np.ndarray:
        """Two stations that answer to one price cannot both be at their extremes in a period."""
        price = self._telling_prices({station: cost, above: self._cost_above(above)})
        sent = self._release(above, price, self._cost_above(above), in_tie=self.side == HIGH)
        return (self.sign * (sent - self._release(station, price, cost, in_tie=self.side == LOW))).min(0)

    def _sums_of_arrived(self, series: np.ndarray, lag: int) -> np.ndarray:
        """Window sums over the periods whose release arrives within the window too."""
        total = series.cumsum(1)
        sums = _delayed(total, lag)[:, None, :] - (total - series)[:, :, None]
        return sums * (self.periods[:, None] + lag <= self.periods)

    def _release(self, station: int, price: np.ndarray, cost: np.ndarray, in_tie: bool) -> np.ndarray:
        """A rival's release, if water costs it `cost` by threshold, outlet and period."""
        earned = price[..., None, :] * self.system.outlet_yield[station, :, None]
        runs = earned >= cost if in_tie else earned > cost
        least = self.scenario.outlet_min[station]
        return least.sum(0) + np.einsum("...op,op->...p", runs, self.outlet_max[station] - least)

    def _telling_prices(self, costs: dict[int, np.ndarray]) -> np.ndarray:
        """Prices in the range, at and on both sides of each at which one of these stations changes its release."""
        limits = self.ranges.price[:, self.bus[next(iter(costs))]]
        yields = self.system.outlet_yield
        jumps = [cost[:, 0] / rate for station, cost in costs.items() for rate in yields[station] if rate > 0]
        ends = [limit + 0 * self.threshold for limit in limits]
        return np.clip([*ends, *(jump + shift for jump in jumps for shift in (-SOLVER, 0, SOLVER))], *limits)

    def _spill_budget(self, station: int) -> np.ndarray:
        """By threshold: the most free spill that can help the station's spells, over the whole horizon.

        Water is spilled freely only between equal water prices, so the neighbour is in a spell of its own.
        """
        system = self.system
        budget = np.zeros(len(self.threshold))
        if self.side == HIGH:
            return self._spill_out_of(station) if self.spills_freely[station] else budget
        spillways = [arc for arc in self.waterways.into(station) if arc.outlets != TURBINE]
        for above in {arc.source for arc in spillways if self.spills_freely[arc.source]}:
            if self._responds(above):
                budget += self._total_spare(above)
            elif above in system.own_stations or self._may_spill(above, self.ranges.water[LOW, above], TIE).any():
                supply = total_supply(system, self.scenario)[above, -1]
                budget += min(supply, self.ranges.own_spill) if above in system.own_stations else supply
        return budget

    def _may_spill(self, station: int, least_water_price: np.ndarray, margin: float) -> np.ndarray:
        return least_water_price < self.ranges.below(HIGH)[station, -1] + margin

    def _spill_out_of(self, station: int) -> np.ndarray:
        arcs = self.waterways.out_of(station)
        if self.waterways.is_plain(station):
            into_rival = bool(arcs) and arcs[0].target in self.system.rival_stations
            return self._total_spare(arcs[0].target) if into_rival else np.zeros(len(self.threshold))
        # A spell lies strictly above its threshold, so a tie is no reason to spill.
        return np.where(self._may_spill(station, self.threshold, -EQUAL).any(1), _ANY_AMOUNT, 0.0)

    def spare_of_all(self, station: int) -> np.ndarray:
        """By threshold: the most that one or more separate spells can have to spare together, without free spill."""
        spare = self._spare(station)
        best = np.zeros((len(spare), self.system.periods + 1))
        for period in range(self.system.periods):
            best[:, period + 1] = np.maximum(best[:, period], (best[:, :-1] + spare[:, :, period]).max(1))
        largest = spare.max((1, 2))
        return np.where(largest > 0, best[:, -1], largest)

    def _total_spare(self, station: int) -> np.ndarray:
        if not self._is_within_range(station).any():
            return np.zeros(len(self.threshold))
        return np.maximum(self.spare_of_all(station) + self._spill_budget(station), 0)
