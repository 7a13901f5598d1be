"""Finds, before any solving, the unit and period that make a problem infeasible."""

import numpy as np

from hpcrun.errors import InputError
from hpcrun.lp.program import Program
from hpcrun.lp.solver import Solver
from hpcrun.lp.tolerances import TIE
from hpcrun.market.day_ahead import build_day_ahead
from hpcrun.position.model import add_position
from hpcrun.position.offers import offers_of_sale
from hpcrun.problem.arrays import to_arrays
from hpcrun.problem.schema import Problem
from hpcrun.problem.system import Scenario, System


def _unit_faults(system: System, scenario: Scenario) -> list[str]:
    """Limits of one unit that contradict each other."""
    rivals = np.flatnonzero(~system.is_own)
    names = [*system.plant_names, *(system.seller_names[seller] for seller in rivals)]
    capacity = np.vstack([scenario.plant_capacity, scenario.capacity[rivals]])
    droop = np.vstack([scenario.plant_droop_minimum, scenario.droop_minimum[rivals]])
    forced = np.zeros_like(droop)
    most = np.full_like(droop, np.inf)
    stations = [names.index(name) for name in system.station_names]
    forced[stations], most[stations] = system.power(scenario.outlet_min), system.power(scenario.outlet_max)
    too_large_offer = np.zeros(droop.shape, bool)
    half = scenario.capacity[system.own] / 2
    too_large_offer[: len(system.plant_names)] = (system.fcr_product.min_offer[:, None] > half + TIE)[
        system.plant_bidder
    ]
    checks = {
        "its droop minimum is more than half of its capacity": droop > capacity / 2 + TIE,
        "its turbine cannot give its droop minimum": droop > most + TIE,
        "its minimum discharge gives more than its capacity, less any droop minimum, allows": (
            forced > capacity - droop + TIE
        ),
        "it has a droop minimum, but its minimum FCR-N offer is more than half of its capacity": (
            (droop > 0) & too_large_offer
        ),
    }
    return [
        f"units.{names[unit]}: infeasible in period {broken[unit].argmax() + 1}: {cause}"
        for cause, broken in checks.items()
        for unit in np.flatnonzero(broken.any(1))
    ]


def _droop_faults(system: System, scenario: Scenario) -> list[str]:
    too_much = scenario.droop_minimum.sum(0) > scenario.fcr_demand + TIE
    if not too_much.any():
        return []
    period = int(too_much.argmax())
    minimums = scenario.droop_minimum[:, period]
    return [
        f"scenarios.{scenario.name}.fcr_demand_mw: infeasible in period {period + 1}: the droop minimums add up to "
        f"{minimums.sum():g} MW, more than the demand; the largest is that of {system.seller_names[minimums.argmax()]}"
    ]


def _schedule_faults(system: System, scenario: Scenario, buses: list[str]) -> list[str]:
    """Lets water and power appear or vanish at a price, and reports where they have to."""
    market = build_day_ahead(system, scenario)
    program = Program()
    columns, rows = market.embed(program)
    river = add_position(program, market, columns, offers_of_sale(columns[market.sale])).plant.river
    horizon = river.reservoir_balance.shape[1]
    reservoirs = np.zeros((len(system.station_names), horizon), int)
    reservoirs[system.rival_stations] = rows[market.reservoir_balance][
        :, np.arange(horizon).clip(max=system.periods - 1)
    ]
    reservoirs[system.own_stations] = river.reservoir_balance
    stations = np.array([f"units.{name}" for name in system.station_names])
    too_steep = "its discharge would have to change faster than max_ramp_m3s_per_h"
    remedies = [
        (
            reservoirs,
            -1,
            stations,
            "there is too little water for its minimum flows, its end level or its droop minimum",
        ),
        (reservoirs, 1, stations, "it receives more water than it can store, spill or sell"),
        (
            rows[market.bus_balance],
            -1,
            np.array([f"buses.{bus}" for bus in buses]),
            "units that must run exceed the demand",
        ),
        (
            river.min_release.rows,
            1,
            stations[river.min_release.stations],
            "its outlets cannot take its minimum release",
        ),
        (river.ramp.rows, -1, stations[river.ramp.stations], too_steep),
        (river.ramp.rows, 1, stations[river.ramp.stations], too_steep),
    ]
    # Help is a little cheaper later, so that it is taken in the first period that needs it.
    price = -(2 - np.arange(horizon) / horizon)
    slacks = []
    for rank, (helped, sign, _, _) in enumerate(remedies):
        slacks.append(program.variables("help", helped.shape, gain=price[: helped.shape[1]] * 100 ** min(rank, 3)))
        program.add(helped, slacks[-1], sign)
    values = Solver().solve(program).values
    if values is None:
        return [f"scenarios.{scenario.name}: infeasible: the units' limits contradict each other"]
    return [
        f"{names[index]}: infeasible in scenario {scenario.name}, period {needed.argmax() + 1}: {cause}"
        for slack, (_, _, names, cause) in zip(slacks, remedies, strict=True)
        for index, needed in enumerate(values[slack] > TIE)
        if needed.any()
    ]


def _forced_stations(system: System, scenario: Scenario) -> np.ndarray:
    """By station and period: whether it may be unable to stand still and spill what it cannot store."""
    ramps_down = np.isfinite(system.max_ramp) & (scenario.prior_discharge > 0)
    final_min = scenario.final_min if scenario.look_ahead is None else scenario.look_ahead.final_min
    always = ramps_down | (final_min > 0)
    return (
        scenario.outlet_min.any(1)
        | np.isfinite(scenario.outlet_max[:, -1])
        | (scenario.min_release > 0)
        | (scenario.level_floor > 0)
        | always[:, None]
    )


def may_have_to_run(system: System, scenario: Scenario) -> bool:
    """If not, it is feasible for every unit to stand still."""
    return bool(scenario.droop_minimum.any() or _forced_stations(system, scenario).any())


def check_feasible(problem: Problem, system: System | None = None) -> None:
    """Raises `InputError` if no schedule at all meets the limits. Shortage makes any demand feasible."""
    system = system or to_arrays(problem)
    faults = list(dict.fromkeys(fault for scenario in system.scenarios for fault in _unit_faults(system, scenario)))
    for scenario in () if faults else system.scenarios:
        if may_have_to_run(system, scenario):
            faults += _droop_faults(system, scenario) + _schedule_faults(system, scenario, list(problem.buses))
    if faults:
        raise InputError(*(f"{problem.name}: {fault}" for fault in faults[:20]))


def no_valid_bids(system: System) -> InputError:
    """For a problem whose schedules exist, but which no bids lead the markets to."""
    first_period: dict[str, int] = {}
    for scenario in system.scenarios:
        names = (*system.seller_names, *system.station_names)
        forced = np.vstack([scenario.droop_minimum > 0, _forced_stations(system, scenario)])
        for index in np.flatnonzero(forced.any(1)):
            first_period.setdefault(names[index], forced[index].argmax() + 1)
    if not first_period:
        return InputError("infeasible: no clearing has prices above markets.day_ahead.price_floor; lower the floor")
    suspects = ", ".join(f"{name} (from period {period})" for name, period in first_period.items())
    return InputError(
        "infeasible: no bids within the bid price limits get every scenario to accept what has to be produced. "
        f"Look at the droop minimum, minimum flows and spill limit of {suspects}"
    )
