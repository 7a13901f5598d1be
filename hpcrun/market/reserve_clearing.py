"""A reserve's clearing as constraints, so that a program can choose among its outcomes.

The price is one of a few levels, which makes revenue linear in the volume sold at each. A *candidate* is a level
that can clear a period. Most rivals' dispatch is fixed by the day-ahead prices, and so is their room for reserve; only
the *loose* ones need variables.
"""

from functools import partial

import numpy as np

from hpcrun.lp.expression import total
from hpcrun.lp.program import Program, Sum
from hpcrun.lp.tolerances import JUST_BELOW, TIE
from hpcrun.market.bids import Curve, fill_cheapest_first
from hpcrun.market.day_ahead import DayAhead
from hpcrun.market.merit_order import price_levels
from hpcrun.market.outcome import ClearedReserves, ReserveOutcome
from hpcrun.problem.products import Product


class ReserveClearing:
    """Makes the producer's `reserve` the result of a least-cost clearing, and states its `revenue`.

    `steps` are the columns of the curve's volumes, by segment, bidder and period. With `held`, the price and each
    seller's binding limit stay as in that outcome, which leaves no binaries.
    """

    def __init__(
        self,
        program: Program,
        market: DayAhead,
        columns: np.ndarray,
        product: Product,
        curve: Curve,
        steps: np.ndarray,
        reserve: np.ndarray,
        held: ClearedReserves | None = None,
    ) -> None:
        self.program = program
        self.market = market
        self.columns = columns
        self.product = product
        self.curve = curve
        self.steps = steps
        self.reserve = reserve
        self.held = held
        self.others = market.scenario.reserves[product.name]
        system = market.system
        rivals = market.system.reserve_rivals
        self.cost = self.others.cost[rivals]
        self.minimum = self.others.minimum[rivals]

        # What the rivals' dispatch can be at the held day-ahead prices, and so their room.
        low, high = (market.seller_dispatch(bound[columns]) for bound in (program.lower, program.upper))
        self.low = low[rivals]
        self.high = high[rivals]
        self.least_room = np.minimum(self.others.room(low), self.others.room(high))[rivals]
        self.most_room = self.others.room(np.clip(self.others.unit_capacity / 2, low, high))[rivals]
        self.is_loose = self.most_room > self.least_room

        if held is None:
            self.period, self.level = self._candidates()
            is_only = np.bincount(self.period)[self.period] == 1
            self.chosen = program.binaries("fcr_price_level", len(self.level), is_only)
        else:
            self.period = np.arange(system.periods)
            self.level = held.reserves[product.name].price
            self.chosen = program.variables("fcr_price_level", len(self.level), 1, 1)
        # each period has one price
        program.add(program.equal("one_fcr_price", system.periods, 1)[self.period], self.chosen)
        least_left, most_left = self._left_by_rivals(self.period, self.level)
        self._add_balance(least_left, most_left)
        if held is None:
            most_left = most_left - self._unavoidable_room(self.period, self.level)
        self._add_own_acceptance(self._add_revenue(least_left, most_left))

    def outcome(self, values: np.ndarray) -> ReserveOutcome:
        """Rivals at the margin share what the others leave."""
        system = self.market.system
        scenario = self.market.scenario
        rivals = self.market.system.reserve_rivals
        price = np.bincount(self.period, self.level * values[self.chosen].round(), system.periods)
        room = self.others.room(self.market.seller_dispatch(values[self.columns]))[rivals]
        dispatch = np.zeros(scenario.capacity.shape)
        dispatch[system.own] = values[self.reserve]
        dispatch[rivals] = np.where(price > self.cost + TIE, room, self.minimum)
        spare = np.where(np.abs(price - self.cost) <= TIE, np.maximum(room - self.minimum, 0), 0.0)
        wanted = self.others.demand - dispatch.sum(0)
        dispatch[rivals] += np.clip(wanted - (spare.cumsum(0) - spare), 0, spare)
        shortage = np.maximum(self.others.demand - dispatch.sum(0), 0) * (price >= self.product.rules.cap - TIE)
        return ReserveOutcome(price, dispatch, shortage)

    def write_start(self, start: np.ndarray, near: ClearedReserves) -> None:
        """Sets the binaries in `start` as they are in this outcome."""
        distance = np.abs(self.level - near.reserves[self.product.name].price[self.period])
        nearest = np.full(self.market.system.periods, np.inf)
        np.minimum.at(nearest, self.period, distance)
        start[self.chosen] = distance == nearest[self.period]
        start[self.upper_half] = self._in_upper_half(near)
        start[self.sale_binds] = self._sale_binds(near)

    def _in_upper_half(self, held: ClearedReserves) -> np.ndarray:
        rivals = self.market.system.reserve_rivals
        dispatch = held.da_dispatch[rivals].clip(self.low, self.high)
        return (dispatch > self.market.scenario.capacity[rivals] / 2)[self.is_loose]

    def _sale_binds(self, held: ClearedReserves) -> np.ndarray:
        cleared = held.reserves[self.product.name]
        offered_below = self.curve.accepted_range(cleared.price)[0]
        return (cleared.dispatch[self.market.system.own] < offered_below - TIE) & self.product.follows_day_ahead

    def _left_by_rivals(self, period: np.ndarray, level: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The least and the most of the demand. A rival sells its droop minimum below its cost, and its room above."""
        cost = self.cost[:, period]
        minimum = self.minimum[:, period]
        demand = self.others.demand[period]
        most_sold = np.where(level >= cost - TIE, self.most_room[:, period], minimum).sum(0)
        least_sold = np.where(level > cost + TIE, self.least_room[:, period], minimum).sum(0)
        may_fall_short = level >= self.product.rules.cap - TIE
        # With shortage nothing need be sold, however little room the loose rivals keep.
        nothing = -(self.most_room - self.least_room)[:, period].sum(0)
        return np.where(may_fall_short, nothing, demand - most_sold), demand - least_sold

    def _unavoidable_room(self, period: np.ndarray, level: np.ndarray) -> np.ndarray:
        """Rivals cannot all have their least room, since their dispatch must add up to what the demand leaves.

        Room is concave in the dispatch, so it is at least the chord between the ends of its range.
        """
        program = self.program
        market = self.market
        rivals = self.market.system.reserve_rivals
        low, high = (market.seller_dispatch(bound[self.columns]) for bound in (program.lower, program.upper))
        rise = (self.others.room(high) - self.others.room(low))[rivals][:, period]
        rise *= level > self.cost[:, period] + TIE
        width = (high - low)[rivals][:, period]
        # Rivals whose room does not count, the other sellers and the shortage fill in for free.
        shortage = self.columns[market.shortage]
        least = (low.sum(0) + program.lower[shortage].sum(0))[period] + (width * (rise < 0)).sum(0)
        most = (high.sum(0) + program.upper[shortage].sum(0))[period] - (width * (rise > 0)).sum(0)
        demand = market.scenario.demand.sum(0)[period]
        slope = np.abs(rise) / width.clip(TIE)
        raised = fill_cheapest_first(slope, width * (rise > 0), demand - most)
        lowered = fill_cheapest_first(slope, width * (rise < 0), least - demand)
        return np.maximum((slope * (raised + lowered)).sum(0) - TIE, 0)

    def _steps(self, period: np.ndarray, level: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """By segment, bidder and candidate: the offers' columns, and which lie below the level, or at most at it."""
        bid = self.curve.price.swapaxes(0, 1)[..., period]
        return self.steps[..., period], bid < level - TIE, bid <= level + TIE

    def _limits_of_sale(self) -> tuple[np.ndarray, np.ndarray]:
        """The least and the most that the day-ahead sale can be, as far as it limits the reserve."""
        sale = self.columns[self.market.sale]
        limit = partial(self.market.system.reserve_limit, self.product)
        return limit(self.program.lower[sale]), limit(self.program.upper[sale])

    def _candidates(self) -> tuple[np.ndarray, np.ndarray]:
        """The periods and the levels at which the producer's offer can meet what rivals leave."""
        program = self.program
        levels = price_levels(self.product.rules, self.cost, self.curve.price).T
        period = np.nonzero(np.isfinite(levels))[0]
        level = levels[np.isfinite(levels)]
        least_left, most_left = self._left_by_rivals(period, level)
        most_left = most_left - self._unavoidable_room(period, level)
        steps, below, within = self._steps(period, level)
        least_sale, most_sale = self._limits_of_sale()
        least_own = np.minimum((program.lower[steps] * below).sum(0), least_sale[:, period]).sum(0)
        most_own = np.minimum((program.upper[steps] * within).sum(0), most_sale[:, period]).sum(0)
        can_clear = (least_own < most_left + JUST_BELOW) & (most_own > least_left - JUST_BELOW)
        return period[can_clear], level[can_clear]

    def _add_balance(self, least_left: np.ndarray, most_left: np.ndarray) -> None:
        """least left + room that loose rivals lack <= reserve <= most left - room that they have in excess"""
        program = self.program
        periods = self.market.system.periods
        enough = program.at_least("fcr_demand_met", periods, 0, Sum(1, self.reserve))
        not_too_much = program.at_most("fcr_demand_not_exceeded", periods, 0, Sum(1, self.reserve))
        program.add(enough[self.period], self.chosen, -least_left)
        program.add(not_too_much[self.period], self.chosen, -most_left)
        lacking, excess = self._add_loose_rivals(self.is_loose)
        period = np.nonzero(self.is_loose)[1]
        program.add(enough[period], lacking, -1)
        program.add(not_too_much[period], excess)

    def _add_loose_rivals(self, is_loose: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Room is the lesser of the dispatch (downward) and the capacity less the dispatch (upward)."""
        program = self.program
        scenario = self.market.scenario
        rivals = self.market.system.reserve_rivals
        energy = program.variables("rival_energy", is_loose.shape, self.low * is_loose, self.high * is_loose)
        defined = program.equal("rival_energy", is_loose.shape, 0, (-1, energy))
        self.market.add_dispatch(program, defined, self.columns, rivals)
        program.drop(defined[~is_loose])
        energy = energy[is_loose]
        capacity = scenario.capacity[rivals][is_loose]
        count = int(is_loose.sum())
        low, high, least, most = (part[is_loose] for part in (self.low, self.high, self.least_room, self.most_room))
        spread = most - least
        cost = self.cost[is_loose]
        rival, candidate = np.nonzero(np.nonzero(is_loose)[1][:, None] == self.period)
        margin = self.level[candidate] - cost[rival]

        # lacking >= most room - room, if the price covers the cost
        lacking = program.variables("rival_room_lacking", count, 0, spread)
        downward = program.at_least("rival_lacks_downward_room", count, most, (1, lacking), (1, energy))
        upward = program.at_least("rival_lacks_upward_room", count, most - capacity, (1, lacking), (-1, energy))
        for rows in (downward, upward):
            program.add(rows[rival], self.chosen[candidate], spread[rival] * (margin < -TIE))

        # excess >= room - least room, if the price exceeds the cost. In the upper half, upward room is the lesser.
        always = low >= capacity / 2
        possibly = high > capacity / 2
        if self.held is not None:
            always = possibly = always | self._in_upper_half(self.held)
        self.upper_half = upper_half = program.binaries("rival_in_upper_half", count, always, possibly)
        above_half = np.maximum(2 * high - capacity, 0)
        below_half = np.maximum(capacity - 2 * low, 0)
        excess = program.variables("rival_room_in_excess", count, 0, spread)
        downward = program.at_least(
            "rival_sells_downward_room", count, -least, (1, excess), (-1, energy), (above_half, upper_half)
        )
        upward = program.at_least(
            "rival_sells_upward_room",
            *(count, capacity - least - below_half, (1, excess), (1, energy), (-below_half, upper_half)),
        )
        for rows in (downward, upward):
            program.add(rows[rival], self.chosen[candidate], spread[rival] * (margin <= TIE))
        return lacking, excess

    def _add_revenue(self, least_left: np.ndarray, most_left: np.ndarray) -> np.ndarray:
        """reserve = what is sold at each level, which is what rivals leave at the chosen one, and else 0"""
        program = self.program
        count = len(self.level)
        accepted = program.variables("reserve_at_level", (len(self.reserve), count))
        self.revenue = total(self.level, accepted)
        summed = program.equal("reserve_of_levels", self.reserve.shape, 0, (-1, self.reserve))
        program.add(summed[:, self.period], accepted)
        if self.held is None:
            program.at_most("most_left_at_level", count, 0, Sum(1, accepted), (-most_left.clip(0), self.chosen))
            program.at_least("least_left_at_level", count, 0, Sum(1, accepted), (-least_left.clip(0), self.chosen))
        return accepted

    def _add_own_acceptance(self, accepted: np.ndarray) -> None:
        """min(offered below the price, day-ahead sale) <= reserve <= offered at or below the price"""
        program = self.program
        reserve = self.reserve
        period = self.period
        shape = accepted.shape
        sale = self.columns[self.market.sale]
        steps, below, within = self._steps(period, self.level)
        least_sale, most_sale = self._limits_of_sale()
        most_below, most_within = ((program.upper[steps] * counted).sum(0) for counted in (below, within))
        most_within = np.minimum(most_within, np.minimum(program.upper[reserve], most_sale)[:, period])
        program.upper[accepted] = most_within
        program.at_most("accepted_within_offer", shape, 0, (1, accepted), Sum(-1.0 * within, steps))
        program.at_most("accepted_at_chosen_level", shape, 0, (1, accepted), (-most_within, self.chosen))

        beyond_sale = np.maximum(most_below - least_sale[:, period], 0)
        if self.held is None:
            always, possibly = np.zeros((2, *sale.shape), bool)
            np.logical_or.at(possibly.T, period, beyond_sale.T > 0)
        else:
            always = possibly = self._sale_binds(self.held)
        self.sale_binds = sale_binds = program.binaries("sale_limits_reserve", reserve.shape, always, possibly)
        unless = (-most_below, self.chosen), (beyond_sale, sale_binds[:, period])
        program.at_least("accepted_below_price", shape, -most_below, (1, accepted), Sum(-1.0 * below, steps), *unless)
        unless_free = (-most_sale[possibly], sale_binds[possibly])
        least = -program.upper[sale][possibly]
        program.at_least(
            "reserve_is_sale", len(least), least, (1, reserve[possibly]), (-1, sale[possibly]), unless_free
        )
