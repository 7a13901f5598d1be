"""The rows of one generator, or of several equal ones at a station, of which only the number that run is chosen.

A running generator lies between two neighbouring points of its curve. The weights of the points add up to the number
that run, so without integers the rows are the convex hull of standing still and running.
"""

import numpy as np

from hpcrun.lp.expression import Expression, total
from hpcrun.lp.program import Program, Sum
from hpcrun.lp.tolerances import CHECKED_MW, EQUAL, TIE
from hpcrun.plant.schedule import GeneratorSchedule
from hpcrun.problem.generator_schema import Generator
from hpcrun.problem.products import Product
from hpcrun.problem.system import Scenario, System

# EUR for a start, and for an hour of 1 m3/s that gives less than it could. The second exceeds that for spilling.
_FOR_A_START = 1e-3
_FOR_WASTE = 3e-4


def convex_kinks(spec: Generator) -> np.ndarray:
    """The points of a curve after which it gets steeper."""
    if spec.curve is None:
        return np.zeros(0, int)
    slopes = np.diff(spec.curve.mw) / np.diff(spec.curve.m3s)
    return 1 + np.flatnonzero(np.diff(slopes) > EQUAL)


def may_hold_at_rest(product: Product) -> bool:
    return product.at_rest and not product.is_downward


class GeneratorGroup:
    """Columns by period. `members` start in their order, and share the load equally."""

    def __init__(self, program: Program, system: System, scenario: Scenario, members: np.ndarray) -> None:
        self.system = system
        self.members = members
        self.spec = spec = system.generators.specs[members[0]]
        self.capacity = scenario.generator_capacity[members[0]]
        self.is_relaxation = True  # until equal generators are held to one segment, which true ones are not
        self.available = len(members) * (self.capacity > 0)
        self.on = program.variables("generators_on", system.periods, 0, self.available)
        self.starts = self._add_starts(program, int(scenario.running[members].sum()))
        if spec.curve is None:
            # plant/head.py relates the two.
            self.weights = np.zeros((0, system.periods), int)
            self.discharge = Sum(1.0, program.variables("generator_discharge", (1, system.periods)))
            self.output = Sum(1.0, program.variables("generator_output", (1, system.periods)))
        else:
            self.weights = program.variables("curve_weight", (len(spec.curve.m3s), system.periods))
            program.equal("curve_weights", system.periods, 0, Sum(1, self.weights), (-1, self.on))
            self.discharge = Sum(np.array(spec.curve.m3s)[:, None], self.weights)
            self.output = Sum(np.array(spec.curve.mw)[:, None], self.weights)
        self.spinning, self.resting = self._add_range(program)
        self.is_past_kink = self._add_kinks(program)
        self.is_above_zone = self._add_rough_zones(program)

    def _add_starts(self, program: Program, running: int) -> np.ndarray:
        """starts[t] >= on[t] - on[t-1]"""
        periods = self.system.periods
        starts = program.variables("starts", periods)
        before = running * (np.arange(periods) == 0)
        rows = program.at_least("starts", periods, -before, (1, starts), (-1, self.on))
        program.add(rows[1:], self.on[:-1])
        return starts

    def _add_range(self, program: Program) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
        """least x on + downward reserves <= output <= capacity x on - upward reserves

        Returns by product what the running generators hold, and what the stopped ones do.
        """
        periods = self.system.periods
        least, most = self.spec.output_range
        spinning: dict[str, np.ndarray] = {}
        resting: dict[str, np.ndarray] = {}
        is_derated = ((self.capacity > 0) & (self.capacity < most)).any()
        if self.spec.curve and not self.system.products and not is_derated:
            return spinning, resting
        headroom = program.at_most("generator_headroom", periods, 0, self.output, (-self.capacity, self.on))
        footroom = program.at_least("generator_footroom", periods, 0, self.output, (-least, self.on))
        for product in self.system.products:
            held = spinning[product.name] = program.variables(product.family("generator_reserve"), periods)
            program.add(headroom, held, product.is_upward)
            program.add(footroom, held, -product.is_downward)
            limit = self.spec.max_reserve_mw.get(product.name, most)
            if limit < most:
                program.at_most("generator_reserve_limit", periods, 0, (1, held), (-limit, self.on))
            if may_hold_at_rest(product):
                held = resting[product.name] = program.variables(product.family("reserve_at_rest"), periods)
                program.at_most("reserve_limit_at_rest", periods, limit * self.available, (1, held), (limit, self.on))
        if resting:
            room = self.capacity * self.available
            all_held = Sum(1, np.array(list(resting.values())))
            program.at_most("room_at_rest", periods, room, all_held, (self.capacity, self.on))
        return spinning, resting

    def _add_kinks(self, program: Program) -> np.ndarray:
        """weights beyond a convex kink <= is past it <= those weights and the kink's own"""
        kinks = convex_kinks(self.spec)
        is_past = program.variables("is_past_kink", (len(kinks), self.system.periods), 0, 1)
        for kink, columns in zip(kinks, is_past, strict=True):
            program.at_most("before_kink", columns.shape, 0, Sum(1, self.weights[kink + 1 :]), (-1, columns))
            program.at_least("past_kink", columns.shape, 0, Sum(1, self.weights[kink:]), (-1, columns))
        return is_past

    def _add_rough_zones(self, program: Program) -> np.ndarray:
        """output <= the zone's start, or output >= its end"""
        least, most = self.spec.output_range
        periods = self.system.periods
        is_above = program.variables("is_above_zone", (len(self.spec.rough_zones), periods), 0, 1)
        for zone, above in zip(self.spec.rough_zones, is_above, strict=True):
            program.at_most("zone_needs_running", periods, 0, (1, above), (-1, self.on))
            program.at_most(
                "below_zone", periods, 0, self.output, (-zone.from_mw, self.on), (zone.from_mw - most, above)
            )
            program.at_least("above_zone", periods, 0, self.output, (-least, self.on), (least - zone.to_mw, above))
        return is_above

    @property
    def choices(self) -> np.ndarray:
        """The columns that are whole numbers in a true schedule, by choice and period."""
        return np.vstack([self.on, self.is_past_kink, self.is_above_zone])

    def choices_in(self, schedule: GeneratorSchedule) -> np.ndarray:
        first = self.members[0]
        on = schedule.on[self.members].sum(0)
        flows = np.array(self.spec.curve.m3s if self.spec.curve else ())
        is_past_kink = schedule.discharge[first] > flows[convex_kinks(self.spec), None]
        middles = np.array([(zone.from_mw + zone.to_mw) / 2 for zone in self.spec.rough_zones])
        is_above_zone = schedule.output[first] > middles[:, None]
        return np.vstack([on, is_past_kink * on, is_above_zone * on])

    @property
    def start_cost(self) -> Expression:
        return total(self.spec.start_cost / self.system.hours, self.starts)

    @property
    def tie_break(self) -> Expression:
        """Few starts, and water that is to be lost goes over the spillway."""
        best_yield = self.system.outlet_yield[self.system.generators.station[self.members[0]]].max()
        flow = total(self.discharge.coefficient, self.discharge.columns)
        needed_flow = 1 / (best_yield or 1) * total(self.output.coefficient, self.output.columns)
        return total(_FOR_A_START, self.starts) + _FOR_WASTE * (flow - needed_flow)

    def write(self, schedule: GeneratorSchedule, values: np.ndarray) -> None:
        """Fills in its members' rows."""
        count = values[self.on].round()
        is_on = np.arange(len(self.members))[:, None] < count
        running_share = is_on / np.maximum(count, 1)
        resting_share = ~is_on / np.maximum(len(self.members) - count, 1)
        schedule.on[self.members] = is_on
        schedule.discharge[self.members] = running_share * _value(self.discharge, values)
        schedule.output[self.members] = running_share * _value(self.output, values)
        for product, held in self.spinning.items():
            schedule.reserves[product][self.members] = running_share * values[held]
        for product, held in self.resting.items():
            schedule.reserves[product][self.members] += resting_share * values[held]

    def tighten(self, program: Program, values: np.ndarray, everywhere: bool) -> bool:
        """Holds it to one segment of its curve wherever these values waste water by lying below the curve."""
        if (curve := self.spec.curve) is None:
            return False
        count = values[self.on]
        flow = _value(self.discharge, values) / np.maximum(count, TIE)
        is_off_curve = np.abs(count * np.interp(flow, curve.m3s, curve.mw) - _value(self.output, values)) > CHECKED_MW
        if not is_off_curve.any():
            return False
        weights = self.weights[:, is_off_curve | everywhere]
        is_used = program.binaries("curve_segment", weights[1:].shape)
        program.equal("one_curve_segment", weights.shape[1], 1, Sum(1, is_used))
        rows = program.at_most("ends_of_segment", weights.shape, 0, (1, weights))
        program.add(rows[1:], is_used, -len(self.members))
        program.add(rows[:-1], is_used, -len(self.members))
        self.is_relaxation = len(self.members) == 1
        return True


def _value(term: Sum, values: np.ndarray) -> np.ndarray:
    return np.asarray((np.asarray(term.coefficient) * values[term.columns]).sum(0))
