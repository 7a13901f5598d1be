"""The producer's plants in one scenario, put together from their features: as rows, as costs, and as checks."""

from dataclasses import dataclass

import numpy as np

from hpcrun.lp.expression import NOTHING, Expression, total
from hpcrun.lp.program import Program
from hpcrun.plant.generator_group import GeneratorGroup
from hpcrun.plant.generators import add_generators, check_generators, generator_schedule, start_cost_by_period
from hpcrun.plant.head import Head
from hpcrun.plant.look_ahead import add_later_water, later_profit, later_profit_of, whole_horizon
from hpcrun.plant.reserve_room import add_reserve_room, check_reserve_room
from hpcrun.plant.river import River, add_river, check_river, check_storage
from hpcrun.plant.schedule import Schedule
from hpcrun.plant.turbine import add_segment_order, add_turbines, check_turbines, runs_poor_segment_first
from hpcrun.plant.water_value import (
    add_scarcity_cost,
    release_cost,
    release_cost_by_period,
    scarcity_cost,
    wastefulness,
)
from hpcrun.problem.system import Scenario, System
from hpcrun.problem.violations import Violations


@dataclass(frozen=True, eq=False)
class Plant:
    """Its rows are an LP, and but for the head a relaxation. A `Scheduler` finds true schedules with them."""

    system: System
    scenario: Scenario
    schedule: Schedule  # of columns
    river: River
    groups: list[GeneratorGroup]
    head: Head
    cost: Expression  # EUR an hour, summed over the periods
    tie_break: Expression  # a far smaller cost, for choosing among schedules of one profit

    @property
    def is_relaxation(self) -> bool:
        return not self.head.groups and all(group.is_relaxation for group in self.groups)

    @property
    def choices(self) -> np.ndarray:
        """The columns that say how the generators run. In a true schedule they are whole numbers."""
        return np.concatenate([np.zeros(0, int), *(group.choices.ravel() for group in self.groups)])

    def choices_in(self, schedule: Schedule) -> np.ndarray:
        return np.concatenate([np.zeros(0), *(group.choices_in(schedule.generators).ravel() for group in self.groups)])

    def schedule_at(self, values: np.ndarray) -> Schedule:
        return self.schedule.at(values, generator_schedule(self.system, self.groups, values))

    def tighten(self, program: Program, values: np.ndarray, everywhere: bool = False, guess: bool = False) -> bool:
        """Adds the integers that these values turn out to need. Returns whether there were any.

        With `guess`, those of the turbines are fixed as the values suggest.
        """
        outflow = values[self.schedule.outflow]
        is_broken = runs_poor_segment_first(self.system, self.scenario, outflow)
        if is_broken.any():
            where = is_broken | (is_broken.any(1, keepdims=True) & everywhere)
            add_segment_order(
                program, self.system, self.scenario, self.schedule.outflow, where, outflow if guess else None
            )
        off_curve = [group.tighten(program, values, everywhere) for group in self.groups]
        return bool(is_broken.any()) or any(off_curve)


def add_plant(program: Program, system: System, scenario: Scenario, outflow: np.ndarray, storage: np.ndarray) -> Plant:
    """`outflow` and `storage` are the columns of all stations, since the rivals' rivers may meet the producer's."""
    capacity = scenario.plant_capacity
    output = program.variables("output", capacity.shape, 0, capacity)
    add_turbines(program, system, outflow, output)
    reserves = add_reserve_room(program, system, scenario, output)
    all_outflow, all_storage = add_later_water(program, system, scenario, outflow, storage)
    later_outflow = all_outflow[..., system.periods :]
    river = add_river(program, *whole_horizon(system, scenario), all_outflow, all_storage)
    water = release_cost(scenario, outflow) + add_scarcity_cost(program, system, scenario, all_outflow)
    schedule = Schedule(outflow, storage, output, reserves, later_outflow)
    groups = add_generators(program, system, scenario, schedule)
    starts = sum((group.start_cost for group in groups), NOTHING)
    return Plant(
        system=system,
        scenario=scenario,
        schedule=schedule,
        river=river,
        groups=groups,
        head=Head(program, system, scenario, groups, storage),
        cost=total(scenario.plant_cost, output) + water + starts - later_profit(system, scenario, later_outflow),
        tie_break=sum((group.tie_break for group in groups), wastefulness(system, all_outflow)),
    )


def costs_by_period(system: System, scenario: Scenario, schedule: Schedule) -> dict[str, np.ndarray]:
    """EUR, by the name of the profit's part. What follows from the state at the end falls in the last period."""
    at_the_end = np.arange(system.periods) == system.periods - 1
    scarcity = scarcity_cost(system, scenario, schedule.all_outflow)
    hourly = {
        "fuel": (scenario.plant_cost * schedule.output).sum(0),
        "water": release_cost_by_period(scenario, schedule.outflow) + scarcity * at_the_end,
        "look_ahead": -later_profit_of(system, scenario, schedule) * at_the_end,
    }
    costs = {part: system.hours * cost for part, cost in hourly.items()}
    return costs | {"starts": start_cost_by_period(system, scenario, schedule)}


def check_plant(system: System, scenario: Scenario, schedule: Schedule, found: Violations) -> None:
    """States each limit again, apart from the rows, so that a fault in one does not hide in the other."""
    check_storage(system, scenario, schedule, found)
    check_river(*whole_horizon(system, scenario), schedule.all_outflow, found)
    check_turbines(system, schedule, found)
    check_generators(system, scenario, schedule, found)
    check_reserve_room(system, scenario, schedule, found)
