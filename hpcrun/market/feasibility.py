"""Finds, before any solving, the unit and period that make a problem infeasible."""

import numpy as np

from hpcrun.errors import InputError
from hpcrun.lp.program import Program
from hpcrun.lp.solver import Solver
from hpcrun.market.day_ahead import build_day_ahead
from hpcrun.market.rivers import add_reservoir_balance
from hpcrun.problem.arrays import Day, System, to_arrays
from hpcrun.problem.schema import Problem

_TOLERANCE = 1e-6


def _unit_faults(system: System) -> list[str]:
    faults = []
    forced, most = np.zeros_like(system.droop_minimum), np.full_like(system.droop_minimum, np.inf)
    forced[system.station_unit] = (system.outlet_yield[:, :, None] * system.outlet_min).sum(1)
    most[system.station_unit] = (system.outlet_yield[:, :-1, None] * system.outlet_max[:, :-1]).sum(1)
    capacity, droop = system.capacity[:, None], system.droop_minimum
    offer = np.zeros_like(capacity)
    offer[system.own, 0] = system.min_fcr_offer
    checks = {
        "its droop minimum is more than half of its capacity": droop > capacity / 2 + _TOLERANCE,
        "its turbine cannot give its droop minimum": droop > most + _TOLERANCE,
        "its minimum discharge gives more than its capacity, less any droop minimum, allows": (
            forced > capacity - droop + _TOLERANCE
        ),
        "it has a droop minimum, but its minimum FCR-N offer is more than half of its capacity": (
            (droop > 0) & (offer > capacity / 2 + _TOLERANCE)
        ),
    }
    for cause, broken in checks.items():
        for unit in np.flatnonzero(broken.any(1)):
            faults.append(f"units.{system.unit_names[unit]}: infeasible in period {broken[unit].argmax() + 1}: {cause}")
    return faults


def _schedule_faults(system: System, day: Day, buses: list[str]) -> list[str]:
    """Lets water and power appear or vanish at a price, and reports where they have to."""
    market, program = build_day_ahead(system, day), Program()
    columns, rows = market.embed(program)
    own, stations = system.own, system.own_stations
    outflow, sold = columns[market.outflow], columns[market.dispatch[own]]
    reservoirs = np.zeros(day.inflow.shape, int)
    reservoirs[system.rival_stations] = rows[market.reservoir_balance]
    reservoirs[stations] = add_reservoir_balance(program, system, day, stations, outflow, columns[market.storage], 0)
    droop, limit = system.droop_minimum[own], system.intraday_limit[:, None]
    program.lower[sold] = droop
    output = program.variables(sold.shape, droop, system.capacity[own, None] - droop)
    program.constrain(sold.shape, -limit, limit, (1, output), (-1, sold))
    turbines = program.constrain(outflow[stations, 0].shape, 0, 0, (-1, output[system.has_water[own]]))
    program.add(turbines[:, None], outflow[stations], system.outlet_yield[stations, :, None])

    # Help is a little cheaper later, so that it is taken in the first period that needs it.
    price = -(2 - np.arange(system.periods) / system.periods)
    stations_named = [f"units.{system.unit_names[unit]}" for unit in system.station_unit]
    remedies = [
        (reservoirs, -1, stations_named, "there is too little water for its minimum flows or its droop minimum"),
        (reservoirs, 1, stations_named, "it receives more water than it can store, spill or sell"),
        (rows[market.bus_balance], -1, [f"buses.{bus}" for bus in buses], "units that must run exceed the demand"),
    ]
    slacks = [program.variables(helped.shape, gain=price * 100**rank) for rank, (helped, *_) in enumerate(remedies)]
    for slack, (helped, sign, _, _) in zip(slacks, remedies, strict=True):
        program.add(helped, slack, sign)
    values = Solver().solve(program).values
    if values is None:
        return [f"scenarios.{day.name}: infeasible: the units' limits contradict each other"]
    return [
        f"{names[index]}: infeasible in scenario {day.name}, period {needed.argmax() + 1}: {cause}"
        for slack, (_, _, names, cause) in zip(slacks, remedies, strict=True)
        for index, needed in enumerate(values[slack] > _TOLERANCE)
        if needed.any()
    ]


def check_feasible(problem: Problem, system: System | None = None) -> None:
    """Raises `InputError` if no schedule at all meets the limits. Shortage makes any demand feasible."""
    system = system or to_arrays(problem)
    faults = _unit_faults(system)
    forced = system.droop_minimum.any() or system.outlet_min.any() or np.isfinite(system.outlet_max[:, -1]).any()
    for day in system.days if forced and not faults else ():
        too_much = system.droop_minimum.sum(0) > day.fcr_demand + _TOLERANCE
        if too_much.any():
            period = int(too_much.argmax())
            largest = system.unit_names[system.droop_minimum[:, period].argmax()]
            faults.append(
                f"scenarios.{day.name}.fcr_demand_mw: infeasible in period {period + 1}: the droop minimums add up to "
                f"{system.droop_minimum[:, period].sum():g} MW, more than the demand; the largest is that of {largest}"
            )
        faults += _schedule_faults(system, day, list(problem.buses))
    if faults:
        raise InputError(*(f"{problem.name}: {fault}" for fault in faults[:20]))


def no_valid_bids(system: System) -> InputError:
    """For a problem whose schedules exist, but which no bids lead the markets to."""
    forced = system.droop_minimum > 0
    limited = system.outlet_min.any(1) | np.isfinite(system.outlet_max[:, -1])
    forced[system.station_unit] |= limited
    suspects = [
        f"{system.unit_names[unit]} (from period {forced[unit].argmax() + 1})" for unit in np.flatnonzero(forced.any(1))
    ]
    if not suspects:
        return InputError("infeasible: no clearing has prices above markets.day_ahead.price_floor; lower the floor")
    return InputError(
        "infeasible: no bids within the bid price limits get every scenario to accept what has to be produced. "
        f"Look at the droop minimum, minimum flows and spill limit of {', '.join(suspects)}"
    )
