"""The bound with shared curves: by turns it learns the rivers' charges, and searches each period under them."""

import itertools
import logging
import time
from collections.abc import Callable
from dataclasses import fields

import numpy as np

from hpcrun.bidding.bound.by_period.curves import suggested_bids
from hpcrun.bidding.bound.by_period.layers import ModeBoxes, layer_tops, producers_bus, scenario_modes
from hpcrun.bidding.bound.by_period.period import Period, PeriodSearch
from hpcrun.bidding.bound.by_period.values import PeriodModes
from hpcrun.bidding.bound.by_period.water import Charges, Rivers
from hpcrun.bidding.bound.ranges import following_prices
from hpcrun.bidding.bound.spells import Ranges
from hpcrun.bidding.bound.stages import Plan, each
from hpcrun.lp.solver import Solver
from hpcrun.market.bids import Bids

log = logging.getLogger(__name__)

# With unknown water prices a scenario meets the curve in many layers, and more layers would gain nothing.
_LAYERS, _LAYERS_WITH_UNKNOWN_WATER = 24, 8
_CELLS_TO_LEARN, _CELLS_TO_SEARCH = 12, 16
_FIRST_LESSONS, _FIRST_STEP = 6, 0.7
# Each round is this many times longer than the one before, and learning takes at most this share of it.
_GROWTH, _LEARNING_SHARE = 3, 0.4
# A period's search holds a core for about so long at a time.
_SLICE_SECONDS = 0.03
# A round that lowers the bound by less than this share is the last.
_STALL = 2e-4


def _mixed(old: Charges, new: Charges, share: float) -> Charges:
    pairs = ((getattr(old, field.name), getattr(new, field.name)) for field in fields(Charges))
    return Charges(*(before + share * (after - before) for before, after in pairs))


class SharedCurveBound:
    """Assumes that all of the producer's bidders have one price."""

    def __init__(
        self,
        all_ranges: list[Ranges],
        deadline: float,
        publish: Callable[[float], None],
        suggest: Callable[[Bids], None],
    ) -> None:
        self.all_ranges, self.deadline, self.publish, self.suggest = all_ranges, deadline, publish, suggest
        self.system, self.bound, self.lessons = all_ranges[0].market.system, np.inf, 0
        self.rivers: list[Rivers] = []
        self.periods: list[Period] = []
        self.charges: list[Charges] = []  # a running average, which is steadier than the latest

    def plan(self) -> Plan[None]:
        yield from self._build()
        started = time.monotonic()
        has_learned = yield from self._learn(_FIRST_LESSONS, np.inf)
        if not has_learned:
            return (yield from self._search(np.inf))
        seconds = time.monotonic() - started
        yield from self._search(seconds / 2)
        for number in itertools.count(1):
            seconds, left, before = _GROWTH * seconds, self.deadline - time.monotonic(), self.bound
            # A round that the deadline cuts short is wasted.
            seconds = left if left < (1 + _GROWTH) * seconds else seconds
            ends = time.monotonic() + seconds
            yield from self._learn(_FIRST_LESSONS * _GROWTH**number, _LEARNING_SHARE * seconds)
            yield from self._search(ends - time.monotonic())
            if not self.bound < before - _STALL * abs(self.bound):
                return None

    def _build(self) -> Plan[None]:
        system, all_ranges = self.system, self.all_ranges
        self.rivers = yield from each(Rivers, all_ranges)
        self.charges = [rivers.charges() for rivers in self.rivers]
        is_unknown = any(rivers.benchmarks for rivers in self.rivers)
        tops = layer_tops(all_ranges, _LAYERS_WITH_UNKNOWN_WATER if is_unknown else _LAYERS)

        def modes_of(index: int, solver: Solver) -> list[tuple[PeriodModes, ModeBoxes]]:
            following = following_prices(all_ranges[index], producers_bus(system), solver)
            return scenario_modes(index, all_ranges[index], following, tops)

        modes = yield from each(modes_of, range(len(all_ranges)))
        self.periods = [Period(system, at, tops[at], [one[at] for one in modes]) for at in range(system.periods)]

    def _learn(self, lessons: int, seconds: float) -> Plan[bool]:
        """False if the charges need not change, as no limit on water binds."""
        ends = time.monotonic() + seconds
        for _ in range(lessons):
            if time.monotonic() > ends or not (yield from self._lesson()):
                return time.monotonic() > ends
        return True

    def _lesson(self) -> Plan[bool]:
        latest, step = [rivers.charges() for rivers in self.rivers], _FIRST_STEP / np.sqrt(1 + self.lessons)
        found = yield from each(lambda period, _: period.respond(latest, _CELLS_TO_LEARN), self.periods)
        if any(response is None for response in found):
            return False
        price, power = (np.stack(part, -1) for part in zip(*found, strict=True))
        yield from each(lambda at, solver: self.rivers[at].learn(price[at], power[at], step, solver), range(len(price)))
        self.lessons += 1
        share = min(4 / (self.lessons + 1), 1.0)
        self.charges = [_mixed(old, one.charges(), share) for old, one in zip(self.charges, self.rivers, strict=True)]
        return any(rivers.binds for rivers in self.rivers)

    def _search(self, seconds: float) -> Plan[None]:
        system, charges, ends = self.system, self.charges, time.monotonic() + seconds
        values = yield from each(lambda at, solver: self.rivers[at].value(charges[at], solver), range(len(charges)))
        searches = yield from each(lambda period, _: PeriodSearch(period, charges, _CELLS_TO_SEARCH), self.periods)
        for sweep in itertools.count(1):
            bound = system.hours * (float(system.probability @ values) + sum(search.bound for search in searches))
            self.bound = min(self.bound, bound)
            self.publish(bound)
            if not np.isfinite(bound):
                return
            is_over = time.monotonic() > ends or all(search.is_final for search in searches)
            if is_over or sweep & (sweep - 1) == 0:
                log.debug("shared curves: %.2f after %d lessons and %d sweeps", bound, self.lessons, sweep)
                if len(system.own) == 1 and (is_over or sweep >= 8):
                    self.suggest(suggested_bids(system, self.periods, [search.nodes[0] for search in searches]))
            if is_over:
                return
            yield from each(_advance, [search for search in searches if not search.is_final])


def _advance(search: PeriodSearch, solver: Solver) -> None:
    ends = time.thread_time() + _SLICE_SECONDS
    search.step()
    while not search.is_final and time.thread_time() < ends and solver.seconds_left > 0:
        search.step()
