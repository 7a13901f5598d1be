"""Rivers as arcs. Water leaves a station through its outlets: its turbine segments, and last its spillway."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from graphlib import TopologicalSorter

import numpy as np

from hpcrun.problem.schema import Problem

TURBINE = slice(None, -1)
SPILLWAY = slice(-1, None)
ALL_OUTLETS = slice(None)
# A flow time this near to a whole number of periods is one: 0.333 h, say, in periods of 20 minutes.
_ROUNDED_LAG = 1e-4


@dataclass(frozen=True)
class Arc:
    """A `share` of what leaves `source` through `outlets` reaches `target` `lag` periods later."""

    source: int
    outlets: slice
    target: int
    lag: int
    share: float

    def sent(self, periods: int) -> slice:
        """The periods whose release arrives before the end."""
        return slice(max(periods - self.lag, 0))

    @property
    def received(self) -> slice:
        return slice(self.lag, None)


@dataclass(frozen=True, eq=False)
class Waterways:
    """Stations are numbered as in the problem. Water that leaves the last station has no arc."""

    station_count: int
    arcs: tuple[Arc, ...]

    def into(self, station: int) -> list[Arc]:
        return [arc for arc in self.arcs if arc.target == station]

    def out_of(self, station: int) -> list[Arc]:
        return [arc for arc in self.arcs if arc.source == station]

    def between(self, sources: np.ndarray, targets: np.ndarray) -> list[Arc]:
        starts = set(sources.tolist())
        ends = set(targets.tolist())
        return [arc for arc in self.arcs if arc.source in starts and arc.target in ends]

    def has_one_route(self, station: int) -> bool:
        """Whether spill goes where discharge goes, and takes as long."""
        return all(arc.outlets == ALL_OUTLETS for arc in self.out_of(station))

    def is_plain(self, station: int) -> bool:
        """Whether all that the station releases in a period arrives at one station, in one period."""
        return self.has_one_route(station) and len(self.out_of(station)) <= 1

    @cached_property
    def upstream_first(self) -> list[int]:
        feeders = {station: [arc.source for arc in self.into(station)] for station in range(self.station_count)}
        return list(TopologicalSorter(feeders).static_order())

    def arrivals(self, outflow: np.ndarray) -> np.ndarray:
        """What each station receives in each period, given the outflow by station, outlet and period."""
        periods = outflow.shape[-1]
        arriving = np.zeros((self.station_count, periods))
        for arc in self.arcs:
            arriving[arc.target, arc.received] += arc.share * outflow[arc.source, arc.outlets, arc.sent(periods)].sum(0)
        return arriving

    def value_on_arrival(self, value: np.ndarray, after_the_end: np.ndarray, outlet_count: int) -> np.ndarray:
        """By station, outlet and period: what a release is worth where it arrives.

        Water is worth `value` by station and period, and `after_the_end` by station if it arrives too late.
        """
        periods = value.shape[-1]
        worth = np.zeros((self.station_count, outlet_count, periods))
        for arc in self.arcs:
            there = np.full(periods, after_the_end[arc.target])
            there[arc.sent(periods)] = value[arc.target, arc.received]
            worth[arc.source, arc.outlets] += arc.share * there
        return worth


def lags_and_shares(delay_h: float, period_hours: float) -> list[tuple[int, float]]:
    """A flow time of 1.25 periods delivers 75% after one period and 25% after two."""
    periods = delay_h / period_hours
    if abs(periods - round(periods)) <= _ROUNDED_LAG * max(periods, 1):
        return [(round(periods), 1.0)]
    lag = math.floor(periods)
    return [(lag, 1 - (periods - lag)), (lag + 1, periods - lag)]


def waterways_of(problem: Problem) -> Waterways:
    number = {name: index for index, name in enumerate(problem.stations)}

    def arcs(name: str) -> Iterator[Arc]:
        unit = problem.units[name]
        discharge = unit.downstream, unit.delay_h
        spill = unit.spill_target, unit.delay_h if unit.spill_delay_h is None else unit.spill_delay_h
        routes = [(ALL_OUTLETS, *discharge)] if spill == discharge else [(TURBINE, *discharge), (SPILLWAY, *spill)]
        for outlets, target, delay_h in routes:
            if target is not None:
                # Any time past the end is as good as another, and a huge one would overflow.
                delay_h = min(delay_h, (problem.periods + problem.look_ahead_periods) * problem.period_hours)
                for lag, share in lags_and_shares(delay_h, problem.period_hours):
                    yield Arc(number[name], outlets, number[target], lag, share)

    return Waterways(len(number), tuple(arc for name in number for arc in arcs(name)))
