"""Spells in which a rival's water price lies beyond a threshold.

A water price rises only after a full reservoir and falls only after an empty one. So a spell above a threshold
that is no less than the water value starts full, or at the start, and ends empty. That is impossible if even the
least inflow and the most outflow at such a water price leave water behind. A spell below is the mirror image.
"""

from dataclasses import dataclass

import numpy as np

from hpcrun.lp.tolerances import EQUAL, TIE
from hpcrun.market.day_ahead import DayAhead
from hpcrun.market.rivers import rivals_value_below
from hpcrun.market.water_prices import total_supply
from hpcrun.problem.waterways import TURBINE

LOW, HIGH = 0, 1
# More water than any river has. Infinity would not add to the -inf of a spell that is ruled out.
_ANY_AMOUNT = 1e30


@dataclass(frozen=True, eq=False)
class Ranges:
    """Closed ranges: the first axis is low and high."""

    market: DayAhead
    price: np.ndarray  # 2, bus, period
    water: np.ndarray  # 2, station, period

    def below(self, side: int) -> np.ndarray:
        """The price of a release where it arrives, by station, outlet and period."""
        return rivals_value_below(self.market.system, self.market.scenario, self.water[side])


def _window_sums(series: np.ndarray, first: np.ndarray, last: np.ndarray) -> np.ndarray:
    """Sums over the periods from `first` to `last`, as far as they exist."""
    total = np.concatenate([np.zeros((len(series), 1)), series.cumsum(1)], axis=1)
    start = np.clip(first, 0, series.shape[1])
    return total[:, np.clip(last + 1, start, series.shape[1])] - total[:, start]


class Spells:
    """Tests spells beyond each of the thresholds, on one side."""

    def __init__(self, ranges: Ranges, side: int, thresholds: np.ndarray) -> None:
        self.ranges, self.side, self.threshold = ranges, side, thresholds[:, None]
        self.waterways = ranges.market.system.waterways
        self.system, self.scenario, self.sign = ranges.market.system, ranges.market.scenario, 1 if side == HIGH else -1
        self.bus = self.system.bus[self.system.station_seller]
        self.spills_freely = np.isinf(self.scenario.outlet_max[:, -1, 0])
        # Free spill is counted apart, as a total.
        self.outlet_max = np.where(
            np.isinf(self.scenario.outlet_max), self.scenario.outlet_min, self.scenario.outlet_max
        )
        periods = np.arange(self.system.periods)
        self.first, self.last = np.broadcast_arrays(periods[:, None], periods)

    def possible_periods(self, station: int) -> np.ndarray:
        """By threshold and period: whether a spell can hold the period."""
        possible = self._spare(station) + self._spill_budget(station)[:, None, None] >= -1e-6
        reaches = np.flip(np.logical_or.accumulate(np.flip(possible, 2), axis=2), 2)
        return np.any(reaches & (self.first <= self.last), axis=1)

    def _release(self, station: int, price: np.ndarray, cost: np.ndarray, in_tie: bool) -> np.ndarray:
        """A rival's release by threshold and period, if water costs it `cost` by threshold, outlet and period."""
        margin = price[..., None, :] * self.system.outlet_yield[station, :, None] - cost
        runs = margin >= 0 if in_tie else margin > 0
        return np.where(runs, self.outlet_max[station], self.scenario.outlet_min[station]).sum(-2)

    def _telling_prices(self, costs: dict[int, np.ndarray]) -> np.ndarray:
        """Prices in the range, at and on both sides of each at which one of these stations changes its release."""
        limits = self.ranges.price[:, self.bus[next(iter(costs))]]
        jumps = [
            cost[:, 0] / rate
            for station, cost in costs.items()
            for rate in self.system.outlet_yield[station]
            if rate > 0
        ]
        ends = [limit + 0 * self.threshold for limit in limits]
        return np.clip([*ends, *(jump + shift for jump in jumps for shift in (-1e-7, 0, 1e-7))], *limits)

    def _spare(self, station: int) -> np.ndarray:
        """By threshold, first and last period: water to spare once the reservoir reaches the limit that ends a spell.

        It is negative if the limit is reached only with free spill, out of the station (high) or into it (low).
        """
        system, ranges, side, sign, first, last = self.system, self.ranges, self.side, self.sign, self.first, self.last
        cost = self.threshold[:, None] - ranges.below(side)[station]
        leaving = self._release(station, ranges.price[side, self.bus[station]], cost, in_tie=side == LOW)
        kept = _window_sums(sign * (self.scenario.inflow[station] - leaving), first, last)
        at_one_price = np.zeros_like(kept)
        for arc in self.waterways.into(station):
            above, delay = arc.source, arc.lag
            above_cost = (ranges.water[side, above] - self.threshold)[:, None]
            # Only if all of a release arrives within the spell does the threshold say what it is worth there.
            responds = above in system.rival_stations and self.waterways.is_plain(above)
            if responds:
                sent = self._release(above, ranges.price[1 - side, self.bus[above]], above_cost, in_tie=side == HIGH)
            else:
                limit = self.scenario.outlet_min if side == HIGH else self.outlet_max
                sent = arc.share * limit[above, arc.outlets].sum(0) + 0 * self.threshold
            kept += _window_sums(sign * sent, first - delay, last - delay)
            if responds and self.waterways.has_one_route(station) and self.bus[above] == self.bus[station]:
                # Both stations answer to one price, so they cannot both be at their extremes in a period.
                price = self._telling_prices({station: cost, above: above_cost})
                net = self._release(above, price, above_cost, side == HIGH) - self._release(
                    station, price, cost, side == LOW
                )
                excess = (sign * net).min(0) - sign * (sent - leaving)
                at_one_price = np.maximum(at_one_price, _window_sums(excess, first, last - delay))
        full, floor = self.scenario.storage_max[station], self.scenario.storage_floor[station]
        start, end = (full, floor[last]) if side == HIGH else (self.scenario.storage_min[station], full)
        spare = sign * (end - np.where(first > 0, start, 0)) - kept - at_one_price
        ruled_out = _window_sums(sign * (ranges.water[side, station] - self.threshold) <= 0, first, last) > 0
        return np.where((last >= first) & ~ruled_out, spare, -np.inf)

    def _spill_budget(self, station: int) -> np.ndarray:
        """By threshold: the most free spill that can help the station's spells, over the whole horizon.

        Water is spilled freely only between equal water prices, so the neighbour is in a spell of its own.
        """
        system, budget = self.system, np.zeros(len(self.threshold))
        if self.side == HIGH:
            return self._spill_out_of(station) if self.spills_freely[station] else budget
        spillways = [arc for arc in self.waterways.into(station) if arc.outlets != TURBINE]
        for above in {arc.source for arc in spillways if self.spills_freely[arc.source]}:
            if above in system.rival_stations and self.waterways.is_plain(above):
                budget += self._total_spare(above)
            elif above in system.own_stations or self._may_spill(above, self.ranges.water[LOW, above], TIE).any():
                budget += total_supply(system, self.scenario)[above, -1]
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

    def _total_spare(self, station: int) -> np.ndarray:
        """The most that separate spells of the station can have to spare together."""
        spare, budget = self._spare(station), self._spill_budget(station)
        best = np.zeros((len(spare), self.system.periods + 1))
        for period in range(self.system.periods):
            best[:, period + 1] = np.maximum(best[:, period], (best[:, :-1] + spare[:, :, period]).max(1))
        largest = spare.max((1, 2))
        return np.maximum(np.where(largest > 0, best[:, -1], largest) + budget, 0)
