"""Checks that outcomes are true clearings of the bids: limit by limit, and by clearing the markets again."""

import numpy as np
from numpy.typing import ArrayLike

from hpcrun.lp.program import Program
from hpcrun.lp.solver import Solver
from hpcrun.lp.tolerances import CHECKED_MW, CHECKED_PRICE, CHECKED_WATER, clearing_cost_slack
from hpcrun.market.bids import Bids, accepted_range
from hpcrun.market.day_ahead import DayAhead, build_day_ahead, clear
from hpcrun.market.merit_order import merit_order
from hpcrun.market.zones import Zones, refine
from hpcrun.position.outcome import Outcome, own_output, own_release
from hpcrun.problem.system import Scenario, System


class Faults:
    """Collects messages about one scenario, or about the bids."""

    def __init__(self, where: str, names: dict[str, list[str]]) -> None:
        self.where, self.names = where, names
        self.messages: list[str] = []

    def add(self, what: str) -> None:
        self.messages.append(f"{self.where}: {what}")

    def within(
        self,
        value: np.ndarray,
        low: ArrayLike,
        high: ArrayLike,
        what: str,
        axis: str = "",
        tolerance: float = CHECKED_MW,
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
        least, most = np.where(margin > CHECKED_PRICE, high, low), np.where(margin < -CHECKED_PRICE, low, high)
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
        faults.within(price, *limits, f"a {market} bid price is outside its limits", "own", CHECKED_PRICE)
        faults.within(np.diff(price, axis=1), 0, np.inf, f"the {market} curve descends", "own", CHECKED_PRICE)
        for part in (price * (volume > 0), volume):
            first = part[..., rules.block_starts[rules.block]]
            faults.within(part, first, first, f"the {market} curve changes within its period of delivery", "own")
    faults.within(bids.da_volume.sum(1), 0, system.most_capacity, "offers exceed the capacity", "own")
    offered = bids.fcr_volume.sum(1)
    least = system.min_fcr_offer[:, None] * (offered > CHECKED_MW)
    faults.within(offered, least, np.inf, "the FCR-N offer is below the minimum", "own")


def _check_day_ahead(system: System, scenario: Scenario, bids: Bids, outcome: Outcome, faults: Faults) -> None:
    rules, price, dispatch = system.day_ahead, outcome.da_price, outcome.da_dispatch
    faults.within(price, rules.floor, rules.cap, "the day-ahead price is outside floor and cap", "bus", CHECKED_PRICE)
    faults.responds(outcome.da_shortage, price - rules.cap, 0, scenario.demand, "shortage", "bus")
    rise = price[system.line_to] - price[system.line_from]
    faults.responds(outcome.line_flow, rise, scenario.line_min, scenario.line_max, "the flow", "line")
    reserved = scenario.droop_minimum * ~system.is_own[:, None]
    margin = (price[system.bus] - scenario.cost) * system.is_priced[:, None]
    faults.responds(dispatch, margin, reserved, scenario.capacity - reserved, "the dispatch", "seller")
    accepted = accepted_range(bids.da_price, bids.da_volume, price[system.bus[system.own]], CHECKED_PRICE)
    faults.within(dispatch[system.own], *accepted, "the day-ahead sale is not what the curve gives", "own")
    supply = outcome.da_shortage.copy()
    np.add.at(supply, system.bus, dispatch)
    np.add.at(supply, system.line_to, outcome.line_flow)
    np.subtract.at(supply, system.line_from, outcome.line_flow)
    faults.within(supply, scenario.demand, scenario.demand, "supply differs from demand", "bus")


def _check_water(system: System, scenario: Scenario, outcome: Outcome, faults: Faults) -> None:
    faults.within(outcome.outflow, scenario.outlet_min, scenario.outlet_max, "a flow is outside its limits", "station")
    output = outcome.da_dispatch[system.station_seller]
    output[system.own_stations] = outcome.plant_output[system.wet_plants]
    power = system.power(outcome.outflow)
    faults.within(output, power, power, "the output is not what the discharge gives", "station")
    release = outcome.outflow.sum(1)
    faults.within(release, system.min_release, np.inf, "the release is below its minimum", "station")
    discharge = outcome.outflow[:, :-1].sum(1)
    before = np.where(np.isnan(scenario.prior_discharge), discharge[:, 0], scenario.prior_discharge)
    change = np.abs(np.diff(discharge, prepend=before[:, None]))
    faults.within(change, 0, system.max_ramp[:, None], "the discharge changes faster than its ramp", "station")
    level = np.cumsum(scenario.inflow + system.waterways.arrivals(outcome.outflow) - release, axis=1)
    faults.within(outcome.storage, level, level, "the storage does not follow from the flows", "station", CHECKED_WATER)
    limits = scenario.storage_floor, scenario.storage_max[:, None]
    faults.within(
        level, *limits, "the storage is outside the reservoir, or below its end level", "station", CHECKED_WATER
    )


def _check_producer(system: System, scenario: Scenario, bids: Bids, outcome: Outcome, faults: Faults) -> None:
    own = system.own
    by_share = system.intraday_base[:, None] + system.intraday_share[:, None] * outcome.da_dispatch[own]
    for trade in (outcome.sell, outcome.buy):
        limit = np.fmin(system.intraday_limit[:, None], by_share)
        faults.within(trade, 0, limit, "intraday trade is outside its limits", "own")
    offered, offered_fcr = bids.da_volume.sum(1) + outcome.sell - outcome.buy, bids.fcr_volume.sum(1)
    faults.within(
        offered, offered_fcr, scenario.capacity[own] - offered_fcr, "the offers exceed the unit's range", "own"
    )
    output, reserve = outcome.plant_output, outcome.plant_reserve
    made, held = system.by_bidder(output), system.by_bidder(reserve)
    faults.within(own_output(system, outcome), made, made, "the output differs from what was sold", "own")
    faults.within(outcome.fcr_dispatch[own], held, held, "the units' reserve differs from what was sold", "own")
    faults.within(output, reserve, scenario.plant_capacity - reserve, "the reserve cannot be delivered", "plant")
    faults.within(reserve, scenario.plant_droop_minimum, np.inf, "the reserve is below the droop minimum", "plant")


def _check_reserve(system: System, scenario: Scenario, bids: Bids, outcome: Outcome, faults: Faults) -> None:
    rules, price, sold, rivals = system.fcr, outcome.fcr_price, outcome.fcr_dispatch, system.reserve_rivals
    faults.within(price, rules.floor, rules.cap, "the FCR-N price is outside floor and cap", tolerance=CHECKED_PRICE)
    faults.responds(outcome.fcr_shortage, price - rules.cap, 0, scenario.fcr_demand, "FCR-N shortage")
    most = scenario.reserve_room(outcome.da_dispatch)
    margin = price - scenario.fcr_cost
    faults.responds(sold[rivals], margin[rivals], scenario.droop_minimum[rivals], most[rivals], "FCR-N", "rival")
    accepted = np.minimum(
        accepted_range(bids.fcr_price, bids.fcr_volume, price, CHECKED_PRICE), outcome.da_dispatch[system.own]
    )
    faults.within(sold[system.own], accepted[0], accepted[1], "the FCR-N sale is not what the curve gives", "own")
    supply = sold.sum(0) + outcome.fcr_shortage
    faults.within(supply, scenario.fcr_demand, scenario.fcr_demand, "FCR-N supply differs from demand")

    def cost(dispatch: np.ndarray, shortage: np.ndarray) -> np.ndarray:
        own_cost = _cost_on_curve(bids.fcr_price, bids.fcr_volume, dispatch[system.own])
        return own_cost + (scenario.fcr_cost * dispatch)[rivals].sum(0) + rules.cap * shortage

    least = cost(*merit_order(system, scenario, bids, outcome.da_dispatch)[1:])
    slack = 10 * (CHECKED_MW * (rules.cap - rules.floor) + CHECKED_PRICE * scenario.fcr_demand)
    faults.within(cost(sold, outcome.fcr_shortage), -np.inf, least + slack, "a new FCR-N clearing costs less")


def _cost_on_curve(price: np.ndarray, volume: np.ndarray, sold: np.ndarray) -> np.ndarray:
    return (price * np.clip(sold[:, None] - (volume.cumsum(1) - volume), 0, volume)).sum((0, 1))


def _saving_of_new_clearing(market: DayAhead, bids: Bids, outcome: Outcome, solver: Solver) -> float | None:
    """EUR an hour, or None if the market cannot be cleared.

    The buses of one price are merged first, which is far quicker. That only drops limits, so the full network saves
    no more; it is cleared only if the merged one finds a saving.
    """
    system, scenario = market.system, market.scenario
    offered_cost = _cost_on_curve(bids.da_price, bids.da_volume, outcome.da_dispatch[system.own]).sum()
    stored, release = market.gain @ market.columns_of(outcome) - offered_cost, own_release(system, outcome)
    zones = Zones(system.alone(scenario), refine(np.zeros(system.bus_count), outcome.da_price)).system
    again = clear(build_day_ahead(zones, zones.scenarios[0]), bids, release, solver)
    if again.objective - stored > clearing_cost_slack(scenario.demand.sum()):
        again = clear(market, bids, release, solver)
    return None if again.values is None else again.objective - stored


def _check_by_clearing_again(market: DayAhead, bids: Bids, outcome: Outcome, faults: Faults, solver: Solver) -> None:
    """The dispatch costs no more than a new clearing, and rivals' rivers could earn no more at the prices."""
    system, x = market.system, market.columns_of(outcome)
    slack = clearing_cost_slack(market.scenario.demand.sum())
    saving = _saving_of_new_clearing(market, bids, outcome, solver)
    if saving is None:
        faults.add("the day-ahead market cannot be cleared with these releases")
    elif saving > slack:
        faults.add(f"a new day-ahead clearing costs {saving * system.hours:.2f} EUR less")

    stations, program = system.rival_stations, Program()
    if not len(stations):
        return
    rivers = np.concatenate([market.outflow[stations].ravel(), market.storage[stations].ravel()])
    columns = program.variables("schedule", len(x), x, x)
    program.lower[rivers], program.upper[rivers] = market.lower[rivers], market.upper[rivers]
    program.reward(columns, market.gain + market.matrix[market.bus_balance.ravel()].T @ outcome.da_price.ravel())
    reservoirs = market.reservoir_balance.ravel()
    rows = program.equal("rival_reservoir_balance", len(reservoirs), market.rhs[reservoirs])
    program.add_matrix(rows, columns, market.matrix[reservoirs])
    if (gain := solver.solve_reduced(program).objective - program.gain @ x) > slack:
        faults.add(f"rivals' stations would earn {gain * system.hours:.2f} EUR more at these prices")


def check_outcome(system: System, scenario: Scenario, bids: Bids, outcome: Outcome, faults: Faults) -> None:
    _check_day_ahead(system, scenario, bids, outcome, faults)
    _check_water(system, scenario, outcome, faults)
    _check_producer(system, scenario, bids, outcome, faults)
    if system.has_fcr:
        _check_reserve(system, scenario, bids, outcome, faults)
    market = build_day_ahead(system, scenario)
    if np.isfinite(market.columns_of(outcome)).all() and np.isfinite(outcome.da_price).all():
        _check_by_clearing_again(market, bids, outcome, faults, Solver())
