"""Checks that outcomes are true clearings of the bids: limit by limit, and by clearing the markets again."""

import numpy as np
from numpy.typing import ArrayLike

from hpcrun.lp.program import Program
from hpcrun.lp.solver import Solver
from hpcrun.market.bids import Bids, accepted_range
from hpcrun.market.day_ahead import DayAhead, build_day_ahead, clear
from hpcrun.market.outcome import Outcome, own_output
from hpcrun.market.reserve import merit_order, room
from hpcrun.market.rivers import arrivals
from hpcrun.problem.arrays import Day, System

MW, PRICE, WATER = 1e-4, 1e-4, 1e-3


class Faults:
    """Collects messages about one scenario, or about the bids."""

    def __init__(self, where: str, names: dict[str, list[str]]) -> None:
        self.where, self.names = where, names
        self.messages: list[str] = []

    def add(self, what: str) -> None:
        self.messages.append(f"{self.where}: {what}")

    def within(
        self, value: np.ndarray, low: ArrayLike, high: ArrayLike, what: str, axis: str = "", tolerance: float = MW
    ) -> None:
        """`axis` says what the first axis of `value` runs over; the last is the period. NaN is a fault."""
        holds = (value >= np.subtract(low, tolerance)) & (value <= np.add(high, tolerance))
        if not holds.all():
            first = np.argwhere(~holds)[0]
            name = f"{self.names[axis][first[0]]}, " if axis else ""
            self.add(f"{what} ({name}period {first[-1] + 1})")

    def responds(
        self, volume: np.ndarray, margin: np.ndarray, low: ArrayLike, high: ArrayLike, what: str, axis: str = ""
    ) -> None:
        """The volume is at `high` where the margin is positive, at `low` where it is negative, else between."""
        least, most = np.where(margin > PRICE, high, low), np.where(margin < -PRICE, low, high)
        self.within(volume, least, most, f"{what} is outside its limits or not the best at the price", axis)


def check_bids(system: System, bids: Bids, faults: Faults) -> None:
    curves = (
        ("day-ahead", system.day_ahead, bids.da_price, bids.da_volume),
        ("FCR-N", system.fcr, bids.fcr_price, bids.fcr_volume),
    )
    for market, rules, price, volume in curves:
        faults.within((volume > 0).sum(1), 0, rules.segments, f"the {market} curve has too many steps", "own")
        faults.within(volume, 0, np.inf, f"a {market} step has a negative volume", "own")
        limits = rules.min_bid[:, None], rules.max_bid[:, None]
        faults.within(price, *limits, f"a {market} bid price is outside its limits", "own", PRICE)
        faults.within(np.diff(price, axis=1), 0, np.inf, f"the {market} curve descends", "own", PRICE)
    faults.within(bids.da_volume.sum(1), 0, system.capacity[system.own, None], "offers exceed the capacity", "own")
    offered = bids.fcr_volume.sum(1)
    least = system.min_fcr_offer[:, None] * (offered > MW)
    faults.within(offered, least, np.inf, "the FCR-N offer is below the minimum", "own")


def _check_day_ahead(system: System, day: Day, bids: Bids, outcome: Outcome, faults: Faults) -> None:
    rules, price, dispatch = system.day_ahead, outcome.da_price, outcome.da_dispatch
    faults.within(price, rules.floor, rules.cap, "the day-ahead price is outside floor and cap", "bus", PRICE)
    faults.responds(outcome.da_shortage, price - rules.cap, 0, day.demand, "shortage", "bus")
    limit, rise = system.line_capacity[:, None], price[system.line_to] - price[system.line_from]
    faults.responds(outcome.line_flow, rise, -limit, limit, "the flow", "line")
    priced = (~system.is_own & ~system.has_water)[:, None]
    reserved = system.droop_minimum * ~system.is_own[:, None]
    margin = (price[system.bus] - system.cost[:, None]) * priced
    faults.responds(dispatch, margin, reserved, system.capacity[:, None] - reserved, "the dispatch", "unit")
    accepted = accepted_range(bids.da_price, bids.da_volume, price[system.bus[system.own]], PRICE)
    faults.within(dispatch[system.own], *accepted, "the day-ahead sale is not what the curve gives", "own")
    supply = outcome.da_shortage.copy()
    np.add.at(supply, system.bus, dispatch)
    np.add.at(supply, system.line_to, outcome.line_flow)
    np.subtract.at(supply, system.line_from, outcome.line_flow)
    faults.within(supply, day.demand, day.demand, "supply differs from demand", "bus")


def _check_water(system: System, day: Day, outcome: Outcome, faults: Faults) -> None:
    faults.within(outcome.outflow, system.outlet_min, system.outlet_max, "a flow is outside its limits", "station")
    output = outcome.da_dispatch.copy()
    output[system.own] = own_output(system, outcome)
    power = (system.outlet_yield[:, :, None] * outcome.outflow).sum(1)
    faults.within(output[system.station_unit], power, power, "the output is not what the discharge gives", "station")
    release = outcome.outflow.sum(1)
    level = np.cumsum(day.inflow + arrivals(system, release) - release, axis=1)
    faults.within(outcome.storage, level, level, "the storage does not follow from the flows", "station", WATER)
    limits = day.storage_min[:, None], day.storage_max[:, None]
    faults.within(level, *limits, "the storage is outside the reservoir", "station", WATER)


def _check_producer(system: System, bids: Bids, outcome: Outcome, faults: Faults) -> None:
    own = system.own
    capacity, reserve = system.capacity[own, None], outcome.fcr_dispatch[own]
    limit = np.fmin(system.intraday_limit[:, None], system.intraday_share[:, None] * outcome.da_dispatch[own])
    for trade in (outcome.sell, outcome.buy):
        faults.within(trade, 0, limit, "intraday trade is outside its limits", "own")
    offered, offered_fcr = bids.da_volume.sum(1) + outcome.sell - outcome.buy, bids.fcr_volume.sum(1)
    faults.within(offered, offered_fcr, capacity - offered_fcr, "the offers exceed the unit's range", "own")
    faults.within(own_output(system, outcome), reserve, capacity - reserve, "the reserve cannot be delivered", "own")
    faults.within(reserve, system.droop_minimum[own], np.inf, "the reserve is below the droop minimum", "own")


def _check_reserve(system: System, day: Day, bids: Bids, outcome: Outcome, faults: Faults) -> None:
    rules, price, sold, rivals = system.fcr, outcome.fcr_price, outcome.fcr_dispatch, system.rivals
    faults.within(price, rules.floor, rules.cap, "the FCR-N price is outside floor and cap", tolerance=PRICE)
    faults.responds(outcome.fcr_shortage, price - rules.cap, 0, day.fcr_demand, "FCR-N shortage")
    most = room(system.capacity[:, None], outcome.da_dispatch)
    margin = price - day.fcr_cost
    faults.responds(sold[rivals], margin[rivals], system.droop_minimum[rivals], most[rivals], "FCR-N", "rival")
    accepted = np.minimum(
        accepted_range(bids.fcr_price, bids.fcr_volume, price, PRICE), outcome.da_dispatch[system.own]
    )
    faults.within(sold[system.own], accepted[0], accepted[1], "the FCR-N sale is not what the curve gives", "own")
    supply = sold.sum(0) + outcome.fcr_shortage
    faults.within(supply, day.fcr_demand, day.fcr_demand, "FCR-N supply differs from demand")

    def cost(dispatch: np.ndarray, shortage: np.ndarray) -> np.ndarray:
        own_cost = _cost_on_curve(bids.fcr_price, bids.fcr_volume, dispatch[system.own])
        return own_cost + (day.fcr_cost * dispatch)[rivals].sum(0) + rules.cap * shortage

    least = cost(*merit_order(system, day, bids, outcome.da_dispatch)[1:])
    slack = 10 * (MW * (rules.cap - rules.floor) + PRICE * day.fcr_demand)
    faults.within(cost(sold, outcome.fcr_shortage), -np.inf, least + slack, "a new FCR-N clearing costs less")


def _cost_on_curve(price: np.ndarray, volume: np.ndarray, sold: np.ndarray) -> np.ndarray:
    return (price * np.clip(sold[:, None] - (volume.cumsum(1) - volume), 0, volume)).sum((0, 1))


def _check_by_clearing_again(market: DayAhead, bids: Bids, outcome: Outcome, faults: Faults, solver: Solver) -> None:
    """The dispatch costs no more than a new clearing, and rivals' rivers could earn no more at the prices."""
    system, x = market.system, market.columns_of(outcome)
    release = outcome.outflow[system.own_stations].sum(1)
    slack = 0.01 + 1e-6 * market.day.demand.sum() * 10
    offered_cost = _cost_on_curve(bids.da_price, bids.da_volume, outcome.da_dispatch[system.own]).sum()
    again = clear(market, bids, release, solver)
    if again.values is None:
        faults.add("the day-ahead market cannot be cleared with these releases")
    elif (saving := again.objective - (market.gain @ x - offered_cost)) > slack:
        faults.add(f"a new day-ahead clearing costs {saving * system.hours:.2f} EUR less")

    stations, program = system.rival_stations, Program()
    if not len(stations):
        return
    rivers = np.concatenate([market.outflow[stations].ravel(), market.storage[stations].ravel()])
    columns = program.variables(len(x), x, x)
    program.lower[rivers], program.upper[rivers] = market.lower[rivers], market.upper[rivers]
    program.reward(columns, market.gain + market.matrix[market.bus_balance.ravel()].T @ outcome.da_price.ravel())
    reservoirs = market.reservoir_balance.ravel()
    rows = program.rows(len(reservoirs), market.rhs[reservoirs], market.rhs[reservoirs])
    program.add_matrix(rows, columns, market.matrix[reservoirs])
    if (gain := solver.solve(program).objective - program.gain @ x) > slack:
        faults.add(f"rivals' stations would earn {gain * system.hours:.2f} EUR more at these prices")


def check_outcome(system: System, day: Day, bids: Bids, outcome: Outcome, faults: Faults) -> None:
    _check_day_ahead(system, day, bids, outcome, faults)
    _check_water(system, day, outcome, faults)
    _check_producer(system, bids, outcome, faults)
    if system.has_fcr:
        _check_reserve(system, day, bids, outcome, faults)
    if np.isfinite(outcome.outflow).all() and np.isfinite(outcome.da_price).all():
        _check_by_clearing_again(build_day_ahead(system, day), bids, outcome, faults, Solver())
