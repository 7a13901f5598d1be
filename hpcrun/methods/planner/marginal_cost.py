"""The producer's supply curves: what it would sell in each period if one price held all day.

Two levels of that price give two schedules, and the difference in their costs over that in their volumes is the
marginal cost between them. Solving at that price gives a level in between, or shows that there is none. Each level is
held between its neighbours, so that every period's volume rises with the price. The lowest and the highest level
have whole generators, since nothing else can make up for them there.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from hpcrun.lp.expression import Expression, total
from hpcrun.lp.integers import Search, best_integers
from hpcrun.lp.program import Program
from hpcrun.lp.solver import Solver
from hpcrun.lp.tolerances import CHECKED_MW, TIE
from hpcrun.plant.schedule import Schedule
from hpcrun.position.any_price import add_delivery
from hpcrun.position.commitments import breach_price
from hpcrun.problem.products import DAY_AHEAD
from hpcrun.problem.system import Scenario, System

_MOST_LEVELS = 14
# With more columns, as for generators in quarter-hours, a level takes seconds, and is found sooner from scratch.
_LARGE_PROGRAM = 25_000
_MOST_ENERGY_LEVELS_IF_LARGE = 7
_RAISES = 4
# EUR/MWh. Prices beyond this are ever less likely, so their exact level counts for less.
USUAL_PRICE = 50.0
# EUR for each MW of change between periods: among equal schedules, the smooth one.
_FOR_CHANGE = 1e-3
# EUR/MWh by which an intraday sale is worth less than a day-ahead one.
_INTRADAY_DISCOUNT = 1.0


@dataclass(frozen=True, eq=False)
class Level:
    price: float
    volume: np.ndarray  # bidder, period
    cost: float


@dataclass(frozen=True, eq=False)
class SupplyCurve:
    """Arrays are by level first. Each level's volume, by bidder and period, costs its price beyond the one before."""

    price: np.ndarray
    volume: np.ndarray


class Supply:
    """The plants in one scenario as an LP that is kept warm. A sale that cannot be delivered is cut, not refused."""

    def __init__(self, system: System, scenario: Scenario, planned: Schedule, solver: Solver) -> None:
        self.system = system
        self.solver = solver
        self.program = program = Program()
        self.delivery = delivery = add_delivery(program, system, scenario, planned.outflow)
        self.cost: Expression = delivery.plant.cost
        program.maximise(self.cost + delivery.plant.tie_break, -1)
        self.sold = {}
        self.missing = {}
        for market, rows in delivery.rows.items():
            self.sold[market] = program.variables("sold", rows.shape)
            self.missing[market] = program.variables("missing", rows.shape, gain=-breach_price(system))
            program.add(rows, self.sold[market], -1)
            program.add(rows, self.missing[market])
        self.excess = program.variables("excess", delivery.sell.shape, gain=-breach_price(system) / 2)
        program.add(delivery.rows[DAY_AHEAD], self.excess, -1)
        program.reward(delivery.buy, -breach_price(system) / 4)

        sold = self.sold[DAY_AHEAD]
        rise, fall = program.variables("change", (2, *sold[:, 1:].shape), gain=-_FOR_CHANGE)
        program.equal("change", rise.shape, 0, (1, sold[:, 1:]), (-1, sold[:, :-1]), (-1, rise), (1, fall))
        for product in system.products:
            if product.follows_day_ahead:
                reserve = (1, self.sold[product.name]), (-1, self.missing[product.name]), (-1, self.excess)
                program.at_most("reserve_within_sale", sold.shape, system.committed[DAY_AHEAD], *reserve, (-1, sold))
        if self._is_large and system.day_ahead.is_closed:
            # Around a fixed sale, even fractional generators would take minutes to choose again.
            program.fix(delivery.plant.choices, delivery.plant.choices_in(planned))
        self.session = solver.load(program)

    def offer(self, market: str, least: np.ndarray, most: np.ndarray, price: np.ndarray | float = 0.0) -> None:
        """From now on, the market takes between so many MW at this price."""
        sold = self.sold[market]
        self.program.lower[sold] = least
        self.program.upper[sold] = np.maximum(least, most)
        self.session.set_bounds(sold, self.program.lower[sold], self.program.upper[sold])
        self._set_gains(sold, price)
        if market == DAY_AHEAD:
            # An intraday sale is only for what the day-ahead market cannot take.
            self._set_gains(self.delivery.sell, np.minimum(price, 0.0) - _INTRADAY_DISCOUNT)

    def _set_gains(self, columns: np.ndarray, gain: np.ndarray | float) -> None:
        self.program.gain[columns] = gain
        self.session.set_gains(columns, self.program.gain[columns])

    def solve(self) -> np.ndarray | None:
        if self._is_large:
            return self.solver.solve_reduced(self.program).values
        return self.solver.run(self.session).values

    @property
    def _is_large(self) -> bool:
        return bool(self.system.generators) and self.program.column_count > _LARGE_PROGRAM

    def _most_levels(self, market: str) -> int:
        """With two, all of a reserve is offered at its mean cost."""
        if not self._is_large:
            return _MOST_LEVELS
        return _MOST_ENERGY_LEVELS_IF_LARGE if market == DAY_AHEAD else 2

    def _with_whole_generators(self, relaxed: np.ndarray, is_floor: bool) -> np.ndarray | None:
        choices = self.delivery.plant.choices
        if np.allclose(relaxed[choices], relaxed[choices].round(), atol=TIE):
            return relaxed
        if is_floor and self._is_large:
            # A dive would take minutes. This runs a few generators more than it must.
            with self.program.fixed(choices, np.ceil(relaxed[choices] - TIE)):
                if (rounded_up := self.solve()) is not None:
                    return rounded_up
        self.program.integer[choices] = 1
        try:
            return best_integers(self.program, self.solver, Search(depth=0)).values
        finally:
            self.program.integer[choices] = 0

    def delivered(self, market: str, values: np.ndarray) -> np.ndarray:
        """With what must run, but is not sold."""
        volume = values[self.sold[market]] - values[self.missing[market]]
        return (volume + values[self.excess] if market == DAY_AHEAD else volume).clip(0)

    def most(self, market: str, least: np.ndarray, most: np.ndarray) -> np.ndarray:
        """All that is worth selling at the cap. At least `least`, if need be."""
        level = self._level(market, self.system.markets[market].cap, least, most, {}, is_whole=True)
        return least if level is None else np.clip(level.volume, least, np.maximum(least, most))

    def curve(self, market: str, most: np.ndarray, others: Mapping[str, np.ndarray]) -> SupplyCurve | None:
        """Up to `most` MW. `others` are the prices, as given to `offer`, of markets whose sales may change with it."""
        rules = self.system.markets[market]
        bottom = self._level(market, rules.floor, 0 * most, most, others, is_whole=market == DAY_AHEAD)
        top = bottom and self._level(market, rules.cap, bottom.volume, most, others)
        if bottom is None or top is None:
            return None
        levels = [bottom, top]
        settled: set[Level] = set()  # those with no level between them and the next
        while len(levels) < self._most_levels(market) and (open_pairs := _open_pairs(levels, settled)):
            low, high = max(open_pairs, key=lambda pair: _at_stake(*pair))
            middle = self._level(market, _marginal_cost(low, high), low.volume, high.volume, others)
            if middle is None or not _gains(middle, low) > CHECKED_MW * (1 + abs(middle.price)):
                settled.add(low)
            else:
                levels.insert(levels.index(high), middle)
        prices = [rules.floor, *(_marginal_cost(low, high) for low, high in pairwise(levels))]
        volumes = [level.volume for level in levels]
        return SupplyCurve(np.maximum.accumulate(prices), np.maximum.accumulate(volumes))

    def _level(
        self,
        market: str,
        price: float,
        least: np.ndarray,
        most: np.ndarray,
        others: Mapping[str, np.ndarray],
        is_whole: bool = False,
    ) -> Level | None:
        self.offer(market, least, most, price)
        values = self.solve()
        if is_whole and values is not None and (self.delivered(market, values) > least + CHECKED_MW).any():
            values = self._with_whole_generators(values, price == self.system.markets[market].floor)
        if values is None:
            return None
        earned = sum(total(other, self.sold[name]).value(values) for name, other in others.items())
        return Level(price, np.clip(self.delivered(market, values), least, None), self.cost.value(values) - earned)

    def backing(self, volume: np.ndarray, offered: Mapping[str, np.ndarray]) -> np.ndarray:
        """The day-ahead volumes, raised where they could not hold the reserves that they would sell of the `offered`.

        Those are the reserves that the sale limits. A larger sale sells more of them, so it is raised to hold them all.
        """
        is_raised = np.zeros(volume.shape, bool)
        for _ in range(_RAISES):
            self.offer(DAY_AHEAD, volume, volume)
            for market, most in offered.items():
                sold = np.where(is_raised, most, np.minimum(most, volume))
                self.offer(market, sold, sold)
            if (values := self.solve()) is None:
                break
            is_short = values[self.excess] > CHECKED_MW
            if not (is_short & ~is_raised).any():
                return volume + values[self.excess]
            is_raised |= is_short
        return volume


def _volume_between(low: Level, high: Level) -> float:
    return float((high.volume - low.volume).sum())


def _marginal_cost(low: Level, high: Level) -> float:
    volume = _volume_between(low, high)
    if volume <= CHECKED_MW:
        return low.price
    return float(np.clip((high.cost - low.cost) / volume, low.price, high.price))


def _open_pairs(levels: list[Level], settled: set[Level]) -> list[tuple[Level, Level]]:
    return [pair for pair in pairwise(levels) if pair[0] not in settled and _at_stake(*pair) > TIE]


def _at_stake(low: Level, high: Level) -> float:
    """Volume x the range of prices in which it may truly lie."""
    return _volume_between(low, high) * float(np.diff(np.arcsinh(np.array([low.price, high.price]) / USUAL_PRICE))[0])


def _gains(level: Level, other: Level) -> float:
    """At its own price, over the other's schedule."""
    return level.price * _volume_between(other, level) - (level.cost - other.cost)
