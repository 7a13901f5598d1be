"""Narrows the ranges of the rivals' water prices in place, by ruling out spells beyond thresholds.

Why assumed limits L >= v hold once no spell can reach them: suppose not, and let d > 0 be the largest excess om - L.
Then L + d is a true limit, and some spell reaches it. Raising all limits and the threshold by d leaves the cost of
each release between two such stations as it was, and against a fixed water price it only makes the spell's station
release less. So that spell is no more possible than one at L, a contradiction. The ranges of pi stay the proven ones
throughout.
"""

import numpy as np

from hpcrun.lp.tolerances import JUST_BELOW
from hpcrun.market.water_prices import linked_stations, longest_path
from hpcrun.methods.bilevel.bound.spells import LOW, SIGN, Ranges, Spells

# Shares of the way from the terminal value to the limit so far.
_THRESHOLDS = np.linspace(0, 1, 13)[:-1] ** 2


def _thresholds(ranges: Ranges, side: int) -> dict[int, np.ndarray]:
    """For each rival whose water price may lie beyond its terminal value: thresholds from there towards its limit."""
    system = ranges.market.system
    scenario = ranges.market.scenario
    sign = SIGN[side]
    value = scenario.rivals_terminal_value
    rivals = system.rival_stations
    # Where no limit is known yet, thresholds are tried up to the river's largest likely price.
    reach = np.minimum((sign * (ranges.water[side] - value[:, None])).max(1), longest_path(system, scenario, rivals))
    stations = [station for station in system.waterways.upstream_first if station in rivals and reach[station] > 0]
    return {station: value[station] + sign * reach[station] * _THRESHOLDS for station in stations}


def _nearest(side: int, thresholds: np.ndarray, holds: np.ndarray, proven: np.ndarray) -> np.ndarray:
    """By period: the tightest of the proven limit and the thresholds that hold."""
    sign = SIGN[side]
    return sign * np.minimum(sign * proven, np.where(holds, sign * thresholds[:, None], np.inf).min(0))


def narrow_singly(ranges: Ranges, side: int) -> None:
    """Each station's limit, given the others'."""
    proven = ranges.water[side]
    for station, thresholds in reversed(_thresholds(ranges, side).items()):
        possible = Spells(ranges, side, thresholds).possible_periods(station)
        proven[station] = _nearest(side, thresholds, ~possible, proven[station])


def narrow_together(ranges: Ranges, side: int, in_small_steps: bool) -> None:
    """Assumes that all water prices keep to their terminal values, and widens that until no spell can touch a limit.

    Limits that prove each other like this hold. Taken singly, neighbours can keep each other's limits wide.
    Small steps, in which a station's own limit is assumed too, take twice the time and can end narrower.
    """
    system = ranges.market.system
    sign = SIGN[side]
    proven = ranges.water[side]
    river = linked_stations(system, system.waterways.between(system.rival_stations, system.rival_stations))
    left = _thresholds(ranges, side)
    assumed = proven.copy()
    for station, thresholds in left.items():
        assumed[station] = _nearest(side, thresholds[:1], np.array(True), proven[station])
    pending = list(left)
    while pending:
        station = pending.pop(0)
        thresholds = left[station][(sign * left[station][:, None] >= sign * assumed[station]).any(1)]
        if not len(thresholds):
            continue
        before = assumed[station].copy()
        assumed[station] = before if in_small_steps else proven[station]
        touches = Spells(ranges, side, thresholds - sign * JUST_BELOW, assumed).possible_periods(station)
        holds = ~touches & (sign * thresholds[:, None] >= sign * before)
        assumed[station] = _nearest(side, thresholds, holds, proven[station])
        if (assumed[station] != before).any():
            same_river = [other for other in left if river[other] == river[station] and other not in pending]
            pending += [other for other in same_river if in_small_steps or other != station]
    proven[:] = assumed


def raise_to_worth_of_spill(ranges: Ranges) -> None:
    """Where spilling is always possible, water is worth no less than it is below."""
    system = ranges.market.system
    lowest = ranges.water[LOW]
    for station in reversed(system.waterways.upstream_first):
        if station in system.rival_stations and np.isinf(ranges.market.scenario.outlet_max[station, -1]).all():
            np.maximum(lowest[station], ranges.below(LOW)[station, -1], out=lowest[station])
