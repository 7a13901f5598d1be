"""Output that depends on the head. It is not linear, so its rows are stated anew around each schedule.

A generator's own flow enters through points on its true curve. The levels and the other generators' flows enter
through their slopes. These rows are no relaxation, so a program that has them bounds nothing.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from hpcrun.lp.expression import NOTHING, Expression, total
from hpcrun.lp.program import Program, Sum
from hpcrun.lp.tolerances import ON_CURVE
from hpcrun.plant.generator_group import GeneratorGroup
from hpcrun.plant.schedule import Schedule
from hpcrun.problem.head import head_loss, running_output
from hpcrun.problem.system import HM3_PER_M3S_HOUR, Scenario, System

_EVEN_POINTS = 5
# Of the step: further points on both sides of the present flow.
_NEAR_POINTS = np.array([-0.3, 0.0, 0.3])
# A level may move by so many hours of the step in the largest station's flow.
_HOURS_OF_STEP = 4.0
_NUDGE = 1e-3  # of a flow or a storage, for its slope


def _volumes(system: System, scenario: Scenario, storage: np.ndarray) -> np.ndarray:
    """The hm3 that decide each period's head."""
    if not system.generators.head_at_end:
        storage = np.pad(storage[:, :-1], ((0, 0), (1, 0)))
    return np.asarray((storage + scenario.initial[:, None]) * HM3_PER_M3S_HOUR * system.hours)


def _output(system: System, generator: int, flow: np.ndarray, discharge: np.ndarray, hm3: np.ndarray) -> np.ndarray:
    """If it runs at `flow`, and the others as in `discharge`."""
    generators = system.generators
    station = generators.station[generator]
    name = generators.names[generator]
    flows = {generators.names[other]: discharge[other] for other in generators.at(station)} | {name: flow}
    net_head = generators.gross_head(station, hm3) - head_loss(generators.units[station], name, flows)
    return running_output(generators.specs[generator], flow, net_head)


def true_outputs(system: System, scenario: Scenario, discharge: np.ndarray, storage: np.ndarray) -> np.ndarray:
    """MW by generator and period, for those that run."""
    hm3 = _volumes(system, scenario, storage)
    return np.array([_output(system, generator, flow, discharge, hm3) for generator, flow in enumerate(discharge)])


class _Slope(NamedTuple):
    """Of one generator's output, in some periods, with respect to a column that now has the value `at`."""

    periods: slice
    columns: np.ndarray
    slope: np.ndarray
    at: np.ndarray


class Head:
    """The rows of the generators with `efficiency`. At first they hold for the levels at the start."""

    def __init__(
        self,
        program: Program,
        system: System,
        scenario: Scenario,
        groups: Sequence[GeneratorGroup],
        storage: np.ndarray,
    ) -> None:
        self.system = system
        self.scenario = scenario
        self.storage = storage
        self.groups = {int(group.members[0]): group for group in groups if group.spec.curve is None}
        self._grids = {generator: _grid(group) for generator, group in self.groups.items()}
        self._weights = {}
        for generator, group in self.groups.items():
            shape = (len(self._grids[generator]) + len(_NEAR_POINTS), system.periods)
            self._weights[generator] = weights = program.variables("head_weight", shape)
            program.equal("head_weights", system.periods, 0, Sum(1, weights), (-1, group.on))
        self._rows: list[np.ndarray] = []
        self._output_rows: dict[int, np.ndarray] = {}
        self.state_curves(program, None)

    def state_curves(self, program: Program, around: Schedule | None) -> None:
        """Whole curves at the heads of a schedule, for choosing the generators that run."""
        if not self.groups:
            return
        if around is None:
            discharge = np.zeros((len(self.system.generators), self.system.periods))
            self._state(program, discharge, np.zeros(self.storage.shape), 1.0)
        else:
            self._state(program, around.generators.discharge, around.storage, 1.0)

    def state_step(self, program: Program, around: Schedule, step: float, keeps_outputs: bool = False) -> None:
        """For a schedule that runs the same generators, and whose flows differ by at most `step` of their range.

        With `keeps_outputs`, the rows pass through the outputs of `around`, which may lie a hair off the curves.
        """
        run = around.generators
        self._state(program, run.discharge, around.storage, step)
        error = self._error(around).clip(-ON_CURVE, ON_CURVE)
        for generator, rows in self._output_rows.items():
            limit = -error[generator] * keeps_outputs
            for periods, columns, slope, at in self._slopes(generator, around):
                program.add(rows[periods], columns, slope)
                limit[periods] += slope * at
            program.row_lower[rows] = limit
            program.row_upper[rows] = limit
        stations = sorted({station for generator in self.groups for station in self._levels_of(generator)})
        leeway = step * _HOURS_OF_STEP / self.system.hours * self.scenario.outlet_max[:, :-1].sum(1).max()
        level = around.storage[stations]
        storage = self.storage[stations]
        self._rows.append(program.constrain("head_step", level.shape, level - leeway, level + leeway, (1, storage)))

    def _state(self, program: Program, discharge: np.ndarray, storage: np.ndarray, step: float) -> None:
        """discharge = sum of weight x flow, and output = sum of weight x the true output at that flow"""
        for rows in self._rows:
            program.drop(rows)
        self._rows = []
        periods = self.system.periods
        hm3 = _volumes(self.system, self.scenario, storage)
        for generator, group in self.groups.items():
            least, most = group.spec.flow_range
            reach = step * (most - least)
            flow = discharge[generator].clip(least, most)
            grid = self._grids[generator][:, None].clip(flow - reach, flow + reach)
            points = np.vstack([grid, flow + reach * _NEAR_POINTS[:, None]]).clip(least, most)
            mw = _output(self.system, generator, points, discharge, hm3)
            weights = self._weights[generator]
            flow_rows = program.equal("head_flow", periods, 0, Sum(points, weights), Sum(-1, group.discharge.columns))
            output_rows = program.equal("head_output", periods, 0, Sum(mw, weights), Sum(-1, group.output.columns))
            self._rows += [flow_rows, output_rows]
            self._output_rows[generator] = output_rows

    def _levels_of(self, generator: int) -> list[int]:
        generators = self.system.generators
        station = int(generators.station[generator])
        return [station, generators.below[station]] if station in generators.below else [station]

    def _slopes(self, generator: int, around: Schedule) -> Iterator[_Slope]:
        system = self.system
        generators = system.generators
        discharge = around.generators.discharge
        on = around.generators.on[generator]

        def slope(more_flow: np.ndarray | float, more_storage: np.ndarray | float) -> np.ndarray:
            def nudged(by: float) -> np.ndarray:
                hm3 = _volumes(system, self.scenario, around.storage + by * more_storage)
                return _output(system, generator, discharge[generator], discharge + by * more_flow, hm3)

            return np.asarray(on * (nudged(_NUDGE) - nudged(-_NUDGE)) / (2 * _NUDGE))

        periods = slice(None) if generators.head_at_end else slice(1, None)
        deciding = slice(None) if generators.head_at_end else slice(-1)
        for station in self._levels_of(generator):
            is_this = (np.arange(len(self.storage)) == station)[:, None]
            cells = np.s_[station, deciding]
            yield _Slope(periods, self.storage[cells], slope(0.0, is_this)[periods], around.storage[cells])
        for other in generators.at(generators.station[generator]).tolist():
            if other != generator:
                is_this = (np.arange(len(discharge)) == other)[:, None]
                yield _Slope(slice(None), self._discharge[other], slope(is_this, 0.0), discharge[other])

    @property
    def _discharge(self) -> dict[int, np.ndarray]:
        return {generator: group.discharge.columns[0] for generator, group in self.groups.items()}

    def worth_of_head(self, around: Schedule, duals: np.ndarray) -> Expression:
        """What `state_curves` leaves out, as a term of the objective. `duals` are those of the last `state_step`."""
        worth = NOTHING
        for generator, rows in self._output_rows.items():
            for periods, columns, slope, _ in self._slopes(generator, around):
                worth = worth + total(-duals[rows[periods]] * slope, columns)
        return worth

    def _error(self, schedule: Schedule) -> np.ndarray:
        run = schedule.generators
        return np.asarray(
            run.output - run.on * true_outputs(self.system, self.scenario, run.discharge, schedule.storage)
        )

    def is_true(self, schedule: Schedule) -> bool:
        return bool(np.abs(self._error(schedule)[list(self.groups)]).max(initial=0) <= ON_CURVE * 1.001)


def _grid(group: GeneratorGroup) -> np.ndarray:
    """The flows at which its efficiency bends, and some between."""
    least, most = group.spec.flow_range
    tables = [curve.m3s for curve in group.spec.efficiency or ()]
    return np.unique(np.concatenate([np.linspace(least, most, _EVEN_POINTS), *tables]).clip(least, most))
