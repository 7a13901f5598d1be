"""Lets water and power appear or vanish at a price, to see where a scenario's limits cannot be kept, and by what."""

from typing import NamedTuple

import numpy as np

from hpcrun.lp.program import Program
from hpcrun.lp.solver import Solver
from hpcrun.lp.tolerances import TIE
from hpcrun.market.day_ahead import build_day_ahead
from hpcrun.position.model import add_position
from hpcrun.position.offers import offers_of_sale
from hpcrun.problem.schema import Problem
from hpcrun.problem.stations import river_from
from hpcrun.problem.system import HM3_PER_M3S_HOUR, Scenario, System

# The kinds of shortfall, from the cheapest to make up for to the last resort.
TOO_LITTLE_WATER = "there is too little water: {} hm3 is missing"
TOO_MUCH_WATER = "it receives more water than it can store, spill or sell: {} hm3 too much"
TOO_MUCH_POWER = "units that must run exceed the demand by up to {} MW"
TOO_NARROW = "its outlets cannot take its minimum release: up to {} m3/s is missing"
TOO_STEEP = "its discharge would have to change faster than max_ramp_m3s_per_h, by up to {} m3/s"
KINDS = (TOO_LITTLE_WATER, TOO_MUCH_WATER, TOO_MUCH_POWER, TOO_NARROW, TOO_STEEP)


class Shortfall(NamedTuple):
    kind: str
    name: str  # of a station, or for power of a bus
    period: int  # the first, from 1
    amount: float


class _Help(NamedTuple):
    kind: str
    rows: np.ndarray  # by name and period
    sign: int
    names: list[str]


def shortfalls(problem: Problem, system: System, scenario: Scenario) -> list[Shortfall] | None:
    """None if no amount of water or power would do."""
    program = Program()
    helps = _helps(program, problem, system, scenario)
    horizon = helps[0].rows.shape[1]
    # Help is a little cheaper further down, and then later, so that it is taken where and when it is needed.
    by_period = 1 - 0.005 * np.arange(horizon) / horizon
    by_station = {name: 1.01 ** len(river_from(problem, name)) for name in system.station_names}
    slacks = []
    for kind, rows, sign, names in helps:
        by_name = np.array([by_station.get(name, 1) for name in names], float)
        price = by_name[:, None] * by_period[: rows.shape[1]] * 100 ** min(KINDS.index(kind), 3)
        slacks.append(program.variables("help", rows.shape, gain=-price))
        program.add(rows, slacks[-1], sign)
    values = Solver().solve(program).values
    if values is None:
        return None
    found = []
    for slack, (kind, _, _, names) in zip(slacks, helps, strict=True):
        for name, needed in zip(names, values[slack], strict=True):
            if (needed > TIE).any():
                is_water = kind in (TOO_LITTLE_WATER, TOO_MUCH_WATER)
                amount = needed.sum() * HM3_PER_M3S_HOUR * system.hours if is_water else needed.max()
                is_rivals = is_water and not problem.units[name].strategic  # and so is not followed beyond the day
                period = min(int((needed > TIE).argmax()) + 1, system.periods if is_rivals else horizon)
                found.append(Shortfall(kind, name, period, float(amount)))
    return found


def _helps(program: Program, problem: Problem, system: System, scenario: Scenario) -> list[_Help]:
    """Adds the scenario's rows, and returns those that may be helped."""
    market = build_day_ahead(system, scenario)
    columns, rows = market.embed(program)
    river = add_position(program, market, columns, offers_of_sale(columns[market.sale])).plant.river
    horizon = river.reservoir_balance.shape[1]
    stations = list(system.station_names)
    reservoirs = np.zeros((len(stations), horizon), int)
    day_period = np.arange(horizon).clip(max=system.periods - 1)
    reservoirs[system.rival_stations] = rows[market.reservoir_balance][:, day_period]
    reservoirs[system.own_stations] = river.reservoir_balance
    ramping = [stations[index] for index in river.ramp.stations]
    return [
        _Help(TOO_LITTLE_WATER, reservoirs, -1, stations),
        _Help(TOO_MUCH_WATER, reservoirs, 1, stations),
        _Help(TOO_MUCH_POWER, rows[market.bus_balance], -1, list(problem.buses)),
        _Help(TOO_NARROW, river.min_release.rows, 1, [stations[index] for index in river.min_release.stations]),
        _Help(TOO_STEEP, river.ramp.rows, -1, ramping),
        _Help(TOO_STEEP, river.ramp.rows, 1, ramping),
    ]
