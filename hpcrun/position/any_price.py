"""Deliverability on days that no scenario foresees.

Water can be spilled but not conjured up. So if the tops of all curves can be delivered together, so can any smaller
sales, unless a ramp or a limit on spill is in the way.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from hpcrun.lp.program import Program
from hpcrun.lp.solver import Solver
from hpcrun.lp.tolerances import TIE
from hpcrun.market.bids import Bids, within_limits
from hpcrun.plant.model import Plant, add_plant
from hpcrun.position.commitments import allowed_surplus, breach_price, imbalance_penalty
from hpcrun.position.offers import Offers, fixed_offers
from hpcrun.problem.products import DAY_AHEAD
from hpcrun.problem.system import Scenario, System
from hpcrun.river import add_reservoir_balance


@dataclass(frozen=True, eq=False)
class Delivery:
    """The plants without any market. Columns and rows are by bidder and period."""

    plant: Plant
    rows: Mapping[str, np.ndarray]  # by market: what the plants give, less the terms that the caller adds, is committed
    sell: np.ndarray  # intraday
    buy: np.ndarray


def add_delivery(
    program: Program, system: System, scenario: Scenario, rivals_outflow: np.ndarray | None = None
) -> Delivery:
    """The rivals' stations release `rivals_outflow`, or without it whatever their reservoirs allow."""
    outflow = program.variables("outflow", scenario.outlet_max.shape, scenario.outlet_min, scenario.outlet_max)
    storage = program.variables("storage", scenario.inflow.shape, scenario.storage_floor, scenario.storage_ceiling)
    rivals = system.rival_stations
    if rivals_outflow is None:
        add_reservoir_balance(program, "rival_reservoir_balance", system, scenario, rivals, outflow, storage)
    else:
        program.fix(outflow[rivals], rivals_outflow[rivals])
    plant = add_plant(program, system, scenario, outflow, storage)
    shape = system.most_capacity.shape
    rows = {}
    for market, given in {DAY_AHEAD: plant.schedule.output, **plant.schedule.reserves}.items():
        rows[market] = program.equal("delivery", shape, system.committed[market])
        program.add(rows[market][system.plant_bidder], given)
    sell, buy = program.variables("intraday", (2, *shape), 0, system.intraday_limit[:, None])
    program.add(rows[DAY_AHEAD], sell, -1)
    program.add(rows[DAY_AHEAD], buy)
    return Delivery(plant, rows, sell, buy)


def add_full_sale(program: Program, system: System, offers: Offers) -> Delivery | None:
    """what the plants give on a day when every offer is taken = committed + offered; if the problem asks for that"""
    if system.any_price_scenario is None:
        return None
    delivery = add_delivery(program, system, system.any_price_scenario)
    for market, steps in offers.steps.items():
        program.add_sum(delivery.rows[market], steps, -1)
    if system.has_commitments:
        for market, short in _unavoidable_shortfall(system, system.any_price_scenario).items():
            program.row_lower[delivery.rows[market]] -= np.where(short > TIE, short + TIE, 0)
        program.row_upper[delivery.rows[DAY_AHEAD]] += allowed_surplus(system)
    return delivery


@lru_cache(maxsize=4)
def _unavoidable_shortfall(system: System, scenario: Scenario) -> dict[str, np.ndarray]:
    """MW of the commitments, by market, that cannot be delivered whatever else is offered."""
    program = Program()
    delivery = add_delivery(program, system, scenario)
    program.row_upper[delivery.rows[DAY_AHEAD]] = np.inf
    short = {}
    for market, rows in delivery.rows.items():
        penalty = imbalance_penalty(system) if market == DAY_AHEAD else breach_price(system)
        short[market] = program.variables("shortfall", rows.shape, 0, system.committed[market], gain=-penalty)
        program.add(rows, short[market])
    values = Solver().solve(program).values
    return {} if values is None else {market: values[columns] for market, columns in short.items()}


def within_reach(system: System, bids: Bids, solver: Solver) -> Bids:
    """The bids with as little as possible cut from their tops to obey `add_full_sale`."""
    program = Program()
    delivery = add_full_sale(program, system, fixed_offers(program, bids))
    if delivery is None:
        return bids
    cuts = {}
    for market, curve in bids.curves.items():
        cuts[market] = program.variables("cut", curve.total.shape, 0, curve.total, gain=-1)
        program.add(delivery.rows[market], cuts[market])
    values = solver.solve(program).values
    if values is None or max(values[cut].max() for cut in cuts.values()) <= TIE:
        return bids
    curves = {market: curve.cut_to(curve.total - values[cuts[market]]) for market, curve in bids.curves.items()}
    return within_limits(system, Bids.of(curves))
