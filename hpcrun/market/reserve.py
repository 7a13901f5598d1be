"""The FCR-N clearing as constraints, so that a program can choose among its outcomes.

The price is one of a few levels, which makes revenue linear in the volume sold at each.
"""

from typing import Protocol

import numpy as np

from hpcrun.lp.program import Program, Sum
from hpcrun.lp.tolerances import JUST_BELOW, TIE
from hpcrun.market.bids import Bids
from hpcrun.market.day_ahead import DayAhead
from hpcrun.market.merit_order import price_levels
from hpcrun.market.producer import Offers


class Held(Protocol):
    """The part of an outcome that says which limits bind in the FCR-N clearing."""

    @property
    def fcr_price(self) -> np.ndarray: ...
    @property
    def fcr_dispatch(self) -> np.ndarray: ...
    @property
    def da_dispatch(self) -> np.ndarray: ...


class ReserveClearing:
    """Makes the producer's `reserve` the result of a least-cost clearing, and rewards its revenue.

    With `held`, the price and each seller's binding limit stay as in that outcome, which leaves no binaries.
    """

    def __init__(
        self,
        program: Program,
        market: DayAhead,
        columns: np.ndarray,
        bids: Bids,
        offers: Offers,
        reserve: np.ndarray,
        weight: float = 1.0,
        held: Held | None = None,
    ) -> None:
        self.program, self.market, self.columns, self.held = program, market, columns, held
        system, scenario, rivals = market.system, market.scenario, market.system.reserve_rivals
        cost = scenario.fcr_cost[rivals]
        levels = price_levels(system, cost, bids.fcr_price) if held is None else held.fcr_price[None]
        self.levels = np.nan_to_num(levels, nan=system.fcr.cap)  # level, period
        self._pays = self.levels[:, None] > cost + TIE  # level, rival, period
        self._covers_cost = self.levels[:, None] >= cost - TIE
        self._minimum = scenario.droop_minimum[rivals]

        # What the rivals' dispatch can be at the held day-ahead prices, and so their room.
        low, high = (market.seller_dispatch(bound[columns]) for bound in (program.lower, program.upper))
        self._dispatch_range = low[rivals], high[rivals]
        self._least_room = np.minimum(scenario.reserve_room(low), scenario.reserve_room(high))[rivals]
        self._most_room = scenario.reserve_room(np.clip(scenario.capacity / 2, low, high))[rivals]
        left_over = scenario.fcr_demand - np.where(self._pays, self._least_room, self._minimum).sum(1)

        if held is None:
            can_clear = np.isfinite(levels) & (left_over > -JUST_BELOW)
            self.chosen = program.binaries("fcr_price_level", levels.shape, 0, can_clear)
        else:
            self.chosen = program.variables("fcr_price_level", levels.shape, 1, 1)
        program.equal("one_fcr_price", system.periods, 1, Sum(1, self.chosen))
        self.rival_dispatch = self._add_rivals()
        self.shortage = self._add_balance(reserve)
        accepted = self._add_revenue(reserve, np.maximum(left_over, 0), weight)
        self._add_own_acceptance(bids, offers, reserve, accepted)

    def price(self, values: np.ndarray) -> np.ndarray:
        return (self.levels * np.round(values[self.chosen])).sum(0)

    def _add_rivals(self) -> np.ndarray:
        """A rival sells its droop minimum below its cost, and all of its room above it."""
        program, scenario, rivals = self.program, self.market.scenario, self.market.system.reserve_rivals
        (low, high), minimum, at_level = self._dispatch_range, self._minimum, self.chosen[:, None]
        capacity, standing, shape = scenario.capacity[rivals], scenario.standing_reserve[rivals], low.shape
        energy = program.variables("rival_energy", shape, low, high)
        self.market.add_dispatch(program, program.equal("rival_energy", shape, 0, (-1, energy)), self.columns, rivals)

        # sold <= room, the lesser of dispatch and capacity - dispatch
        sold = program.variables("rival_reserve", shape, minimum, np.maximum(self._most_room, minimum))
        program.at_most("rival_downward_room", shape, standing, (1, sold), (-1, energy))
        program.at_most("rival_upward_room", shape, capacity + standing, (1, sold), (1, energy))
        # sold <= minimum, unless the price covers the cost
        beyond_minimum = Sum(-(self._most_room - minimum) * self._covers_cost, at_level)
        program.at_most("rival_waits_for_its_cost", shape, minimum, (1, sold), beyond_minimum)

        # sold >= room, unless the price is at most the cost. In the upper half of its range, upward room is the lesser.
        if self.held is None:
            always, possibly = low >= capacity / 2, (high > capacity / 2) | (low >= capacity / 2)
        else:
            always = possibly = self.held.da_dispatch[rivals] > capacity / 2
        upper_half = program.binaries("rival_in_upper_half", shape, always, possibly)
        above_half, below_half = np.maximum(2 * high - capacity, 0), np.maximum(capacity - 2 * low, 0)
        excused = Sum(self._most_room * ~self._pays, at_level)
        downward = (1, sold), (-1, energy), (above_half, upper_half), excused
        upward = (1, sold), (1, energy), (-below_half, upper_half), excused
        program.at_least("rival_sells_downward_room", shape, 0, *downward)
        program.at_least("rival_sells_upward_room", shape, capacity - below_half, *upward)
        program.at_least("rival_sells_least_room", shape, 0, (1, sold), Sum(-self._least_room * self._pays, at_level))
        return sold

    def _add_balance(self, reserve: np.ndarray) -> np.ndarray:
        """all reserve + shortage = demand, with shortage only at the cap"""
        program, system, demand = self.program, self.market.system, self.market.scenario.fcr_demand
        shortage = program.variables("fcr_shortage", system.periods, 0, demand)
        at_cap = Sum(-demand * (self.levels >= system.fcr.cap - TIE), self.chosen)
        program.at_most("fcr_shortage_at_cap", system.periods, 0, (1, shortage), at_cap)
        program.equal(
            "fcr_balance", system.periods, demand, Sum(1, self.rival_dispatch), Sum(1, reserve), (1, shortage)
        )
        return shortage

    def _add_revenue(self, reserve: np.ndarray, left_over: np.ndarray, weight: float) -> np.ndarray:
        """reserve = what is sold at each level, which is at most what rivals leave at the chosen one, else 0"""
        program, levels = self.program, self.levels
        accepted = program.variables("reserve_at_level", (len(levels), *reserve.shape), gain=weight * levels[:, None])
        program.equal("reserve_of_levels", reserve.shape, 0, (-1, reserve), Sum(1, accepted))
        program.at_most("left_at_level", levels.shape, 0, Sum(1, accepted.swapaxes(0, 1)), (-left_over, self.chosen))
        return accepted

    def _add_own_acceptance(self, bids: Bids, offers: Offers, reserve: np.ndarray, accepted: np.ndarray) -> None:
        """min(offered below the price, day-ahead sale) <= reserve <= offered at or below the price"""
        program, system, at_level = self.program, self.market.system, self.chosen[:, None]
        sale, steps = self.columns[self.market.sale], offers.fcr[:, None]
        capacity = np.maximum(self.market.scenario.capacity[system.own], bids.da_volume.sum(1))
        bid, level = bids.fcr_price.swapaxes(0, 1)[:, None], self.levels[:, None]
        below, within = bid < level - TIE, bid <= level + TIE  # segment, level, bidder, period
        most_below, most_within = ((program.upper[steps] * counted).sum(0) for counted in (below, within))
        most_within = np.minimum(most_within, program.upper[reserve])
        program.at_most("accepted_within_offer", accepted.shape, 0, (1, accepted), Sum(-1.0 * within, steps))
        program.at_most("accepted_at_chosen_level", accepted.shape, 0, (1, accepted), (-most_within, at_level))

        if self.held is None:
            always, possibly = np.zeros(sale.shape, bool), most_below.max(0) > program.lower[sale]
        else:
            offered_below = (bids.fcr_volume.swapaxes(0, 1)[:, None] * below).sum((0, 1))
            always = possibly = self.held.fcr_dispatch[system.own] < offered_below - TIE
        sale_binds = program.binaries("sale_limits_reserve", reserve.shape, always, possibly)
        unless = (-most_below, at_level), (most_below, sale_binds)
        program.at_least(
            "accepted_below_price", accepted.shape, -most_below, (1, accepted), Sum(-1.0 * below, steps), *unless
        )
        program.at_least("reserve_is_sale", reserve.shape, -capacity, (1, reserve), (-1, sale), (-capacity, sale_binds))
