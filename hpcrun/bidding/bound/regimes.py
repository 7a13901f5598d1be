"""Regimes: ranges of the water price of a rival below the producer, followed through the day with its water.

Water passes to a dearer regime only in a full reservoir and to a cheaper one only in an empty one. So a rival that
holds back at high prices has to run dry later, with all that the producer has sent it in the meantime.
"""

import numpy as np

from hpcrun.bidding.bound.copies import Batch, add_copies
from hpcrun.bidding.bound.modes import EQUAL, JUST_BELOW, intersect, is_empty, station_power
from hpcrun.bidding.bound.spells import HIGH, LOW, Ranges
from hpcrun.bidding.bound.turbines import add_flow_chord, flow_for, segment_ends, uses_best_first
from hpcrun.lp.program import Program
from hpcrun.market.water_prices import largest_release

_MOST_THRESHOLDS = 6


def follows_regimes(ranges: Ranges, station: int) -> bool:
    system = ranges.market.system
    is_fed = station in system.downstream[system.own_stations]
    return is_fed and uses_best_first(system, station) and np.ptp(ranges.water[:, station]) > EQUAL


def _thresholds(ranges: Ranges, station: int) -> list[float]:
    """The water value, and the water prices at which a segment costs what a thermal unit does, or the cap."""
    system, value = ranges.market.system, ranges.market.day.water_value
    yields = np.unique(system.outlet_yield[station])[1:]
    prices = ranges.price[:, system.bus[system.station_unit[station]]]
    levels = np.unique([*system.cost[~system.is_own & ~system.has_water], system.day_ahead.cap])
    levels = levels[(levels >= prices.min() - EQUAL) & (levels <= prices.max() + EQUAL)]
    below = system.downstream[station]
    passed_on = value[below] if below in system.rival_stations else 0.0
    for kept in (yields, yields[[0, -1]], yields[-1:]):
        thresholds = np.unique(np.outer(levels, kept)) + passed_on
        if len(thresholds) <= _MOST_THRESHOLDS:
            break
    return [value[station] - JUST_BELOW, value[station], *thresholds[:_MOST_THRESHOLDS]]


class Regimes:
    """One station's regimes. Arrays of columns and rows are by regime and period."""

    def __init__(self, program: Program, ranges: Ranges, columns: np.ndarray, station: int) -> None:
        self.program, self.ranges, self.station = program, ranges, station
        self.system, self.day = ranges.market.system, ranges.market.day
        self.outflow = columns[ranges.market.outflow]
        low, high = ranges.water[LOW, station].min() - JUST_BELOW, ranges.water[HIGH, station].max()
        inner = [value for value in _thresholds(ranges, station) if low + EQUAL < value < high - EQUAL]
        edges = np.unique([low, *inner, high])
        self.limits = np.column_stack([edges[:-1], edges[1:]])
        self.weight = program.variables((len(self.limits), self.system.periods), 0, 1)
        self.total_weight = program.constrain(self.weight.shape, 0, 0, (-1, self.weight))
        balance = program.constrain(self.weight.shape, 0, 0, (self.day.inflow[station], self.weight))
        self._add_outflow(balance)
        falls = self._add_storage(balance)
        # By station above: the columns of its turbined and of its spilled water as it arrives, and of each the most.
        self.arrivals: dict[int, list[tuple[np.ndarray, np.ndarray]]] = {}
        self.sent_dear: dict[int, np.ndarray] = {}
        for above in np.flatnonzero(
            (self.system.downstream == station) & (self.system.delay < self.system.periods)
        ).tolist():
            self._add_arrivals(above, balance, falls)

    def _add_outflow(self, balance: np.ndarray) -> None:
        """Flow is convex in power: it lies above the line of each segment, and below the chord of each mode."""
        program, system, station, weight = self.program, self.system, self.station, self.weight
        spills = self.limits[:, LOW, None] < self.ranges.below(HIGH)[station] - EQUAL
        most = largest_release(system, self.day)[station]
        flow, power, spill = (program.variables(weight.shape, 0, upper) for upper in (np.inf, np.inf, spills * most))
        program.constrain(
            spill[spills].shape, -np.inf, 0, (1, spill[spills]), (-(spills * most)[spills], weight[spills])
        )
        program.add(balance, np.array([flow, spill]), -1)
        yields, periods = system.outlet_yield[station], np.arange(system.periods)
        for part, outlets in ((flow, yields > 0), (spill, yields <= 0)):
            program.constrain(system.periods, 0, 0, (1, part), (-1, self.outflow[station, outlets]))
        for rate, end in zip(yields[yields > 0], segment_ends(system, station, periods).T, strict=True):
            intercept = flow_for(system, station, periods, end).sum(-1) - end / rate
            program.constrain(weight.shape, 0, np.inf, (1, flow), (-intercept, weight), (-1 / rate, power))
        self.total_power = program.constrain(weight.shape, 0, 0, (-1, power))
        self.below_chords = program.constrain(weight.shape, 0, np.inf, (-1, flow))

    def _add_storage(self, balance: np.ndarray) -> np.ndarray:
        """Returns the weight that falls from each regime but the first to the one below, after each period."""
        program, day, station, weight = self.program, self.day, self.station, self.weight
        size = day.storage_max[station] - day.storage_min[station]
        before, after = stored = program.variables((2, *weight.shape), 0, size)
        program.constrain(stored.shape, -np.inf, 0, (1, stored), (-size, weight))
        program.add(balance, stored, np.array([1, -1])[:, None, None])
        program.constrain(len(weight), 0, 0, (1, before[:, 0]), (day.storage_min[station], weight[:, 0]))
        rises, falls = program.variables((2, *weight[1:, 1:].shape), 0, 1)
        moves = program.constrain(weight[:, 1:].shape, 0, 0, (1, weight[:, :-1]), (-1, weight[:, 1:]))
        water = program.constrain(moves.shape, 0, 0, (1, after[:, :-1]), (-1, before[:, 1:]))
        for rows, change, amount in ((moves, rises, 1), (moves, falls, -1), (water, rises, size)):
            program.add(rows[1:], change, amount)
            program.add(rows[:-1], change, -amount)
        # At the end, scarce water is used up and abundant water fills the reservoir.
        program.upper[after[self.limits[:, LOW] >= day.water_value[station] - EQUAL, -1]] = 0
        abundant = self.limits[:, HIGH] < day.water_value[station] - EQUAL
        program.constrain(int(abundant.sum()), 0, 0, (1, after[abundant, -1]), (-size, weight[abundant, -1]))
        return falls

    def _add_arrivals(self, above: int, balance: np.ndarray, falls: np.ndarray) -> None:
        program, system = self.program, self.system
        delay, useful = system.delay[above], system.outlet_yield[above] > 0
        count, weight = system.periods - delay, self.weight[:, delay:]
        largest = system.outlet_max[above, useful, :count].sum(0), largest_release(system, self.day)[above, :count]
        self.arrivals[above] = [(program.variables(weight.shape, 0, most), most) for most in largest]
        for (part, most), outlets in zip(self.arrivals[above], (useful, ~useful), strict=True):
            program.add(balance[:, delay:], part)
            program.constrain(count, 0, 0, (1, part), (-1, self.outflow[above, outlets, :count]))
            program.constrain(weight.shape, -np.inf, 0, (1, part), (-most, weight))
        if above in system.own_stations and useful.any():
            # What the producer turbines in a mode with dear water arrives in a dear regime, unless the price fell.
            rows = self.sent_dear[above] = program.rows((len(weight) - 1, count), 0, np.inf)
            for regime, part in enumerate(self.arrivals[above][0][0]):
                program.add(rows[:regime], part)
            for lag in range(delay):
                program.add(rows, falls[:, lag : lag + count], largest[0])

    def add(self, batch: Batch) -> None:
        """Shares each mode among the regimes that it allows."""
        program, system, station, modes = self.program, self.system, self.station, batch.modes
        unit, period = system.station_unit[station], modes.period[:, None]
        water = intersect(modes.water[:, None, station], self.limits)
        power = station_power(self.ranges, station, period, modes.price[:, None, system.bus[unit]], water)
        power = intersect(power, modes.power[:, None, unit])
        allowed = (water[..., HIGH] > water[..., LOW] + EQUAL) & ~is_empty(power)
        power = np.where(allowed[..., None], np.sort(power), -1)
        # Modes that look the same to this station share their variables.
        keys = np.column_stack([period, power.reshape(len(modes), -1)])
        _, sample, group_of = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        group, regime = np.nonzero(allowed[sample])
        box, when, share = (
            power[sample][group, regime],
            modes.period[sample][group],
            program.variables(len(group), 0, 1),
        )
        part = add_copies(program, box[:, None], share).of(0)
        weights, powers = program.rows((2, len(sample)), 0, 0)
        program.add(weights[group], share)
        program.add(weights[group_of.ravel()], batch.weight, -1)
        part.add_to(program, powers[group])
        batch.power.of(unit).add_to(program, powers[group_of.ravel()], -1.0)
        program.add(self.total_weight[regime, when], share)
        part.add_to(program, self.total_power[regime, when])
        add_flow_chord(program, self.below_chords[regime, when], system, station, when, part)

        for above, rows in self.sent_dear.items():
            dear = modes.water[:, station, LOW, None] >= self.limits[1:, LOW] - EQUAL
            mode, regime = np.nonzero(dear & (period < rows.shape[1]))
            output = batch.output[mode, np.searchsorted(system.own, system.station_unit[above])]
            program.add(rows[regime, modes.period[mode]], output, -1 / system.outlet_yield[above].max())
