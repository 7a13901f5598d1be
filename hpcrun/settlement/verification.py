"""Checks that outcomes are true clearings of the bids: limit by limit, and by clearing the markets again."""

import numpy as np

from hpcrun.lp.program import Program
from hpcrun.lp.solver import Solver
from hpcrun.lp.tolerances import CHECKED_MW, CHECKED_PRICE, clearing_cost_slack
from hpcrun.market.bids import Bids, Curve
from hpcrun.market.day_ahead import DayAhead, build_day_ahead, clear
from hpcrun.market.merit_order import merit_order
from hpcrun.market.outcome import ReserveOutcome
from hpcrun.market.zones import Zones, refine
from hpcrun.plant.model import check_plant
from hpcrun.position.commitments import allowed_surplus
from hpcrun.position.outcome import Outcome, own_output, own_release, unbacked_reserve
from hpcrun.problem.products import DAY_AHEAD, Product, market_label
from hpcrun.problem.system import Scenario, System
from hpcrun.problem.violations import Violations


def check_bids(system: System, bids: Bids, faults: Violations) -> None:
    check_curves(system, bids, faults)
    check_offered_volumes(system, bids, faults)


def check_curves(system: System, bids: Bids, faults: Violations) -> None:
    """What a market needs in order to clear the bids at all."""
    for name, rules in system.markets.items():
        market = market_label(name)
        price = bids.curves[name].price
        volume = bids.curves[name].volume
        faults.within((volume > 0).sum(1), 0, rules.segments, f"the {market} curve has too many steps", "own")
        faults.within(volume, 0, np.inf, f"a {market} step has a negative volume", "own")
        if rules.is_closed:
            faults.within(volume, -np.inf, 0, f"the {market} market is closed to bids", "own")
        lowest = rules.min_bid[:, None]
        highest = rules.max_bid[:, None]
        faults.within(price, lowest, highest, f"a {market} bid price is outside its limits", "own", CHECKED_PRICE)
        faults.within(np.diff(price, axis=1), 0, np.inf, f"the {market} curve descends", "own", CHECKED_PRICE)
        for part in (price * (volume > 0), volume):
            first = part[..., rules.block_starts[rules.block]]
            faults.within(part, first, first, f"the {market} curve changes within its period of delivery", "own")


def check_offered_volumes(system: System, bids: Bids, faults: Violations) -> None:
    faults.within(bids.energy.total, 0, system.most_capacity, "offers exceed the capacity", "own")
    for product in system.products:
        offered = bids.reserves[product.name].total
        least = product.min_offer[:, None] * (offered > CHECKED_MW)
        faults.within(offered, least, np.inf, f"the {product.label} offer is below the minimum", "own")


def _check_day_ahead(system: System, scenario: Scenario, bids: Bids, outcome: Outcome, faults: Violations) -> None:
    rules = system.day_ahead
    price = outcome.da_price
    dispatch = outcome.da_dispatch
    faults.within(price, rules.floor, rules.cap, "the day-ahead price is outside floor and cap", "bus", CHECKED_PRICE)
    faults.responds(outcome.da_shortage, price - rules.cap, 0, scenario.demand, "shortage", "bus")
    rise = price[system.line_to] - price[system.line_from]
    faults.responds(outcome.line_flow, rise, scenario.line_min, scenario.line_max, "the flow", "line")
    reserved = scenario.droop_minimum * ~system.is_own[:, None]
    margin = (price[system.bus] - scenario.cost) * system.is_priced[:, None]
    capacity = scenario.capacity - reserved
    if not outcome.keeps_limits:
        capacity[system.own] = np.inf
    faults.responds(dispatch, margin, reserved, capacity, "the dispatch", "seller")
    least, most = bids.energy.accepted_range(price[system.bus[system.own]], CHECKED_PRICE)
    faults.within(dispatch[system.own], least, most, "the day-ahead sale is not what the curve gives", "own")
    supply = outcome.da_shortage.copy()
    np.add.at(supply, system.bus, dispatch)
    np.add.at(supply, system.line_to, outcome.line_flow)
    np.subtract.at(supply, system.line_from, outcome.line_flow)
    faults.within(supply, scenario.demand, scenario.demand, "supply differs from demand", "bus")


def _check_rivals_stations(system: System, outcome: Outcome, faults: Violations) -> None:
    power = system.power(outcome.outflow)
    output = outcome.da_dispatch[system.station_seller]
    output[system.own_stations] = power[system.own_stations]
    faults.within(output, power, power, "the output is not what the discharge gives", "station")


def _check_position(system: System, outcome: Outcome, faults: Violations) -> None:
    """What was sold is what the plants give, but for the shortfalls that the outcome admits to."""
    own = system.own
    energy = system.committed[DAY_AHEAD] + outcome.da_dispatch[own]
    by_share = system.intraday_base[:, None] + system.intraday_share[:, None] * energy
    limit = np.fmin(system.intraday_limit[:, None], by_share)
    for trade in (outcome.sell, outcome.buy):
        faults.within(trade, 0, limit, "intraday trade is outside its limits", "own")
    made = system.by_bidder(outcome.schedule.output) - outcome.unsold
    faults.within(own_output(system, outcome), made, made, "the output differs from what was sold", "own")
    shortfalls = {"undeliverable power": outcome.undeliverable, "unsold power": outcome.unsold}
    for product in system.products:
        not_held = unbacked_reserve(system, outcome, product.name)
        shortfalls[f"the {product.label} that is not held"] = not_held
        backed = system.by_bidder(outcome.schedule.reserves[product.name]) + not_held
        sold = system.committed[product.name] + outcome.reserves[product.name].dispatch[own]
        faults.within(sold, backed, backed, "the units' reserve differs from what was sold", "own")
    for name, shortfall in shortfalls.items():
        faults.within(shortfall, 0, np.inf, f"{name} is negative", "own")


def _check_limits_kept(system: System, scenario: Scenario, bids: Bids, outcome: Outcome, faults: Violations) -> None:
    faults.within(outcome.undeliverable, -np.inf, system.committed[DAY_AHEAD], "power is sold but not delivered", "own")
    faults.within(outcome.unsold, -np.inf, allowed_surplus(system), "power is produced but not sold", "own")
    if system.must_back_offers:
        promised = system.with_commitments({name: curve.total for name, curve in bids.curves.items()})
        for product in system.products:
            promised[product.name] -= unbacked_reserve(system, outcome, product.name)
        upward, downward = system.both_ways(promised)
        least = downward - outcome.unsold
        most = scenario.capacity[system.own] - upward + outcome.undeliverable
        energy = promised[DAY_AHEAD] + outcome.sell - outcome.buy
        faults.within(energy, least, most, "the offers exceed the unit's range", "own")
    for product in system.products:
        if product.follows_day_ahead:
            held = outcome.schedule.reserves[product.name]
            faults.within(held, scenario.plant_droop_minimum, np.inf, "the reserve is below the droop minimum", "plant")


def _check_reserve(
    system: System, scenario: Scenario, product: Product, curve: Curve, outcome: Outcome, faults: Violations
) -> None:
    rules = product.rules
    label = product.label
    rivals = system.reserve_rivals
    others = scenario.reserves[product.name]
    cleared = outcome.reserves[product.name]
    price = cleared.price
    faults.within(price, rules.floor, rules.cap, f"the {label} price is outside floor and cap", tolerance=CHECKED_PRICE)
    faults.responds(cleared.shortage, price - rules.cap, 0, others.demand, f"{label} shortage")
    room = others.room(outcome.da_dispatch)
    margin = price - others.cost
    faults.responds(cleared.dispatch[rivals], margin[rivals], others.minimum[rivals], room[rivals], label, "rival")
    sellable = curve.cut_to(system.reserve_limit(product, outcome.da_dispatch[system.own]))
    least, most = sellable.accepted_range(price, CHECKED_PRICE)
    faults.within(cleared.dispatch[system.own], least, most, f"the {label} sale is not what the curve gives", "own")
    if not product.follows_day_ahead:
        first = cleared.dispatch[system.own][:, rules.block_starts[rules.block]]
        faults.within(cleared.dispatch[system.own], first, first, f"the {label} sale changes within its period", "own")
    supply = cleared.dispatch.sum(0) + cleared.shortage
    faults.within(supply, others.demand, others.demand, f"{label} supply differs from demand")

    def cost(of: ReserveOutcome) -> np.ndarray:
        rivals_cost = (others.cost * of.dispatch)[rivals].sum(0)
        return curve.cost_of(of.dispatch[system.own]) + rivals_cost + rules.cap * of.shortage

    again = merit_order(system, scenario, product, curve, outcome.da_dispatch)
    slack = 10 * (CHECKED_MW * (rules.cap - rules.floor) + CHECKED_PRICE * others.demand)
    faults.within(cost(cleared), -np.inf, cost(again) + slack, f"a new {label} clearing costs less")


def _saving_of_new_clearing(market: DayAhead, bids: Bids, outcome: Outcome, solver: Solver) -> float | None:
    """EUR an hour, or None if the market cannot be cleared.

    The buses of one price are merged first, which is far quicker. That only drops limits, so the full network saves
    no more; it is cleared only if the merged one finds a saving.
    """
    system = market.system
    scenario = market.scenario
    offered_cost = bids.energy.cost_of(outcome.da_dispatch[system.own]).sum()
    stored = market.gain @ market.columns_of(outcome) - offered_cost
    release = own_release(system, outcome)
    zones = Zones(system.alone(scenario), refine(np.zeros(system.bus_count), outcome.da_price)).system
    again = clear(build_day_ahead(zones, zones.scenarios[0]), bids, release, solver)
    if again.objective - stored > clearing_cost_slack(scenario.demand.sum()):
        again = clear(market, bids, release, solver)
    return None if again.values is None else again.objective - stored


def _check_by_clearing_again(
    market: DayAhead, bids: Bids, outcome: Outcome, faults: Violations, solver: Solver
) -> None:
    """The dispatch costs no more than a new clearing, and rivals' rivers could earn no more at the prices."""
    system = market.system
    x = market.columns_of(outcome)
    slack = clearing_cost_slack(market.scenario.demand.sum())
    saving = _saving_of_new_clearing(market, bids, outcome, solver)
    if saving is None:
        faults.add("the day-ahead market cannot be cleared with these releases")
    elif saving > slack:
        faults.add(f"a new day-ahead clearing costs {saving * system.hours:.2f} EUR less")

    stations = system.rival_stations
    if not len(stations):
        return
    program = Program()
    rivers = np.concatenate([market.outflow[stations].ravel(), market.storage[stations].ravel()])
    columns = program.variables("schedule", len(x), x, x)
    program.lower[rivers] = market.lower[rivers]
    program.upper[rivers] = market.upper[rivers]
    program.reward(columns, market.gain + market.matrix[market.bus_balance.ravel()].T @ outcome.da_price.ravel())
    reservoirs = market.reservoir_balance.ravel()
    rows = program.equal("rival_reservoir_balance", len(reservoirs), market.rhs[reservoirs])
    program.add_matrix(rows, columns, market.matrix[reservoirs])
    if (gain := solver.solve_reduced(program).objective - program.gain @ x) > slack:
        faults.add(f"rivals' stations would earn {gain * system.hours:.2f} EUR more at these prices")


def check_outcome(system: System, scenario: Scenario, bids: Bids, outcome: Outcome, faults: Violations) -> None:
    _check_day_ahead(system, scenario, bids, outcome, faults)
    _check_rivals_stations(system, outcome, faults)
    check_plant(system, scenario, outcome.schedule, faults)
    _check_position(system, outcome, faults)
    if outcome.keeps_limits:
        _check_limits_kept(system, scenario, bids, outcome, faults)
    for product in system.products:
        _check_reserve(system, scenario, product, bids.reserves[product.name], outcome, faults)
    market = build_day_ahead(system, scenario)
    if np.isfinite(market.columns_of(outcome)).all() and np.isfinite(outcome.da_price).all():
        _check_by_clearing_again(market, bids, outcome, faults, Solver())
