"""Regimes: ranges of the water price of a rival below the producer, followed through the day with its water.

Water passes to a dearer regime only in a full reservoir and to a cheaper one only in an empty one. So a rival that
holds back at high prices has to run dry later, with all that the producer has sent it in the meantime.

Each regime has a weight and its own share of the storage. A range above v ends empty, and one below ends full. What
the producer turbines in a dear range arrives in one as dear, unless the price falls in between. Every true clearing
does the same, with weight 1.
"""

import numpy as np

from hpcrun.lp.program import Program, Sum
from hpcrun.lp.tolerances import EQUAL, JUST_BELOW
from hpcrun.market.rivers import rivals_value_below
from hpcrun.market.water_prices import largest_release
from hpcrun.methods.bilevel.bound.spells import HIGH, LOW, Ranges
from hpcrun.methods.bilevel.bound.turbines import uses_best_first

_MOST_THRESHOLDS = 6


def follows_regimes(ranges: Ranges, station: int) -> bool:
    """Assumes that all which enters the station in a period left in one period, and that it may end empty."""
    system = ranges.market.system
    scenario = ranges.market.scenario
    feeders = ranges.market.system.waterways.into(station)
    is_fed = any(arc.source in system.own_stations for arc in feeders)
    is_plain = all(system.waterways.is_plain(arc.source) for arc in feeders)
    may_end_empty = scenario.final_min[station] <= scenario.storage_min[station]
    is_uncertain = np.isfinite(ranges.water[:, station]).all() and np.ptp(ranges.water[:, station]) > EQUAL
    return bool(is_fed and is_plain and may_end_empty and is_uncertain and uses_best_first(ranges.market, station))


def _thresholds(ranges: Ranges, station: int) -> list[float]:
    """The water value, and the water prices at which a segment costs what a thermal unit does, or the cap."""
    system = ranges.market.system
    value = ranges.market.scenario.rivals_terminal_value
    yields = np.unique(system.outlet_yield[station])[1:]
    prices = ranges.price[:, system.bus[system.station_seller[station]]]
    levels = np.unique([*ranges.market.scenario.cost[system.is_priced].ravel(), system.day_ahead.cap])
    levels = levels[(levels >= prices.min() - EQUAL) & (levels <= prices.max() + EQUAL)]
    passed_on = rivals_value_below(system, ranges.market.scenario, value[:, None])[station, 0, 0]
    for kept in (yields, yields[[0, -1]], yields[-1:]):
        thresholds = np.unique(np.outer(levels, kept)) + passed_on
        if len(thresholds) <= _MOST_THRESHOLDS:
            break
    return [value[station] - JUST_BELOW, value[station], *thresholds[:_MOST_THRESHOLDS]]


def regime_limits(ranges: Ranges, station: int) -> np.ndarray:
    """By regime: its range of the water price, open below."""
    low = ranges.water[LOW, station].min() - JUST_BELOW
    high = ranges.water[HIGH, station].max()
    inner = [value for value in _thresholds(ranges, station) if low + EQUAL < value < high - EQUAL]
    edges = np.unique([low, *inner, high])
    return np.column_stack([edges[:-1], edges[1:]])


class Regimes:
    """One station's water, by regime. Arrays of columns and rows are by regime and period.

    `outflow` are the columns of all stations. What the station does in a regime is left to the caller.
    """

    def __init__(self, program: Program, ranges: Ranges, outflow: np.ndarray, station: int) -> None:
        self.program = program
        self.ranges = ranges
        self.outflow = outflow
        self.station = station
        self.system = ranges.market.system
        self.scenario = ranges.market.scenario
        self.limits = regime_limits(ranges, station)
        self.weight = program.variables("regime_weight", (len(self.limits), self.system.periods), 0, 1)
        # storage before + inflow x weight + arrivals = discharge + spill + storage after
        balance = program.equal(
            "regime_water_balance", self.weight.shape, 0, (self.scenario.inflow[station], self.weight)
        )
        self.flow = self._add_outflow(balance)
        falls = self._add_storage(balance)
        # By station above: the columns of its turbined and of its spilled water as it arrives, and of each the most.
        self.arrivals: dict[int, list[tuple[np.ndarray, np.ndarray]]] = {}
        self.sent_dear: dict[int, np.ndarray] = {}
        for arc in self.system.waterways.into(station):
            if arc.lag < self.system.periods:
                self._add_arrivals(arc.source, arc.lag, balance, falls)

    def _add_outflow(self, balance: np.ndarray) -> np.ndarray:
        """Returns the discharge."""
        program = self.program
        system = self.system
        station = self.station
        weight = self.weight
        may_spill = self.limits[:, LOW, None] < self.ranges.below(HIGH)[station, -1] - EQUAL
        most_spill = may_spill * largest_release(system, self.scenario)[station]
        flow = program.variables("regime_discharge", weight.shape)
        spill = program.variables("regime_spill", weight.shape, 0, most_spill)
        within_weight = (1, spill[may_spill]), (-most_spill[may_spill], weight[may_spill])
        # spill <= largest release x weight, and only where water may be worth no more than below
        program.at_most("regime_spill_limit", int(may_spill.sum()), 0, *within_weight)
        program.add_sum(balance, np.array([flow, spill]), -1)
        yields = system.outlet_yield[station]
        for part, outlets in ((flow, yields > 0), (spill, yields <= 0)):
            # the regimes' flows add up to the station's
            program.equal(
                "outflow_of_regimes", system.periods, 0, Sum(1, part), Sum(-1, self.outflow[station, outlets])
            )
        return flow

    def _add_storage(self, balance: np.ndarray) -> np.ndarray:
        """Returns the weight that falls from each regime but the first to the one below, after each period."""
        program = self.program
        scenario = self.scenario
        station = self.station
        weight = self.weight
        size = scenario.storage_max[station] - scenario.storage_min[station]
        terminal_value = scenario.rivals_terminal_value[station]
        before, after = stored = self.storage = program.variables("regime_storage", (2, *weight.shape), 0, size)
        # storage <= size x weight
        program.at_most("regime_storage_limit", stored.shape, 0, (1, stored), (-size, weight))
        program.add(balance, before)
        program.add(balance, after, -1)
        # storage at the start = initial storage x weight
        program.equal("regime_start", len(weight), 0, (1, before[:, 0]), (scenario.storage_min[station], weight[:, 0]))
        rises, falls = self.changes = program.variables("regime_change", (2, *weight[1:, 1:].shape), 0, 1)
        # weight changes by what rises and falls, and what rises takes a full reservoir with it
        moves = program.equal("regime_weight_moves", weight[:, 1:].shape, 0, (1, weight[:, :-1]), (-1, weight[:, 1:]))
        water = program.equal("regime_water_moves", moves.shape, 0, (1, after[:, :-1]), (-1, before[:, 1:]))
        for rows, change, amount in ((moves, rises, 1), (moves, falls, -1), (water, rises, size)):
            program.add(rows[1:], change, amount)
            program.add(rows[:-1], change, -amount)
        # At the end, scarce water is used up and abundant water fills the reservoir.
        program.upper[after[self.limits[:, LOW] >= terminal_value - EQUAL, -1]] = 0
        abundant = self.limits[:, HIGH] < terminal_value - EQUAL
        program.equal(
            "abundant_ends_full", int(abundant.sum()), 0, (1, after[abundant, -1]), (-size, weight[abundant, -1])
        )
        return falls

    def _add_arrivals(self, above: int, delay: int, balance: np.ndarray, falls: np.ndarray) -> None:
        program = self.program
        system = self.system
        scenario = self.scenario
        count = system.periods - delay
        weight = self.weight[:, delay:]
        useful = system.outlet_yield[above] > 0
        largest = scenario.outlet_max[above, useful, :count].sum(0), largest_release(system, scenario)[above, :count]
        self.arrivals[above] = [(program.variables("regime_arrival", weight.shape, 0, most), most) for most in largest]
        for (part, most), outlets in zip(self.arrivals[above], (useful, ~useful), strict=True):
            program.add(balance[:, delay:], part)
            program.equal("arrival_of_regimes", count, 0, Sum(1, part), Sum(-1, self.outflow[above, outlets, :count]))
            # arrivals <= their largest x weight
            program.at_most("regime_arrival_limit", weight.shape, 0, (1, part), (-most, weight))
        if above in system.own_stations and useful.any():
            # What the producer turbines while water is dear arrives in a dear regime, unless the price fell.
            # The caller subtracts what is sent.
            rows = self.sent_dear[above] = program.at_least("sent_dear_arrives_dear", (len(weight) - 1, count), 0)
            for regime, part in enumerate(self.arrivals[above][0][0]):
                program.add(rows[:regime], part)
            for lag in range(delay):
                program.add(rows, falls[:, lag : lag + count], largest[0])
