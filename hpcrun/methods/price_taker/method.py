"""The `price_taker` method: competitive prices, the best curves at them, and what those earn in a true clearing."""

import logging
from collections.abc import Sequence
from functools import partial

import numpy as np

from hpcrun.lp.program import Program
from hpcrun.lp.solver import Solver
from hpcrun.lp.tolerances import CHECKED_EUR, TIE
from hpcrun.market.bids import Bids, no_bids
from hpcrun.market.day_ahead import DayAhead
from hpcrun.methods.easing import with_eased_prices
from hpcrun.methods.price_taker.competitive import competitive_clearing
from hpcrun.methods.price_taker.plan import add_own_river
from hpcrun.methods.price_taker.planned import planned_bids
from hpcrun.position.capability import valid_reserve
from hpcrun.position.feasibility import may_have_to_run
from hpcrun.position.model import add_producer, offers_of_sale
from hpcrun.position.outcome import Outcome, Solution, solution
from hpcrun.problem.system import System
from hpcrun.settlement.settle import Guess, keeps_limits, realise

log = logging.getLogger(__name__)

# If a true clearing pays this much less than the plan promised, the plan has moved the prices.
_DISAPPOINTING = 0.02


def _most_without_offers(system: System) -> float:
    """Without offers there is only intraday trade to earn on, unless some release or fuel has a negative cost."""
    if any((one.own_release_cost < 0).any() or (one.plant_cost < 0).any() for one in system.scenarios):
        return np.inf
    best_price = [np.maximum(one.sell_price, 0).sum() for one in system.scenarios]
    return float(system.hours * system.intraday_limit.sum() * (system.probability @ best_price))


def _least_sale(market: DayAhead, solver: Solver) -> np.ndarray:
    program = Program()
    columns = add_own_river(program, market)
    add_producer(program, market, columns, offers_of_sale(columns[market.sale]), weight=0)
    program.reward(columns[market.sale], -1)
    values = solver.solve(program).values if may_have_to_run(market.system, market.scenario) else None
    return np.zeros(market.sale.shape) if values is None else values[columns[market.sale]]


def _at_any_price(system: System, energy: np.ndarray) -> Bids:
    """So many MW, and the FCR-N that a droop minimum needs, at the lowest prices allowed."""
    bids, reserve = no_bids(system), valid_reserve(system, np.zeros_like(energy), energy)
    bids.da_price[:, 0], bids.da_volume[:, 0] = system.day_ahead.min_bid, np.maximum(energy, reserve)
    bids.fcr_price[:, :1], bids.fcr_volume[:, :1] = system.fcr.min_bid[:, None], reserve[:, None]
    return bids


def must_run_bids(markets: Sequence[DayAhead], solver: Solver) -> Bids:
    """Only what has to be sold in some scenario."""
    return _at_any_price(markets[0].system, np.max(solver.map(partial(_least_sale, solver=solver), markets), axis=0))


def self_schedule(markets: Sequence[DayAhead], solver: Solver) -> Solution | None:
    """A quick start: the competitive sale of the likeliest scenario, whatever the price."""
    system = markets[0].system
    clearing = competitive_clearing(markets[int(system.probability.argmax())], solver)
    found = clearing and realise(
        markets, _at_any_price(system, clearing.sale.clip(0)), None, solver, raise_prices=False
    )
    return solution(system, *found) if found and keeps_limits(found[1]) else None


def _warn_of_breach(system: System, outcomes: Sequence[Outcome]) -> None:
    """A large problem cannot be proven infeasible in time, so this may be the only clue to a solve without bids."""
    for scenario, outcome in zip(system.scenarios, outcomes, strict=True):
        below_droop = scenario.droop_minimum[system.own] - outcome.fcr_dispatch[system.own]
        broken = np.argwhere(np.maximum(outcome.undeliverable + outcome.unsold, below_droop) > TIE)
        if len(broken):
            bidder, period = broken[0]
            log.warning(
                "a price taker's offers break the limits of %s in scenario %s, period %d; if no bids are found, "
                "look at its bid price limits, droop minimum and minimum flows",
                *(system.seller_names[bidder], scenario.name, period + 1),
            )
            return


def price_taker(markets: Sequence[DayAhead], solver: Solver) -> tuple[Bids, Solution | None]:
    """The better of the best bids at competitive prices, and of offering only what must run.

    The bids are returned even if they break the producer's limits, which leaves no solution.
    """
    system = markets[0].system
    solutions: list[Solution] = []
    broken: list[list[Outcome]] = []

    def settle(bids: Bids, near: list[Guess] | None) -> None:
        if (found := realise(markets, bids, near, solver, raise_prices=False)) is None:
            return
        if keeps_limits(found[1]):
            solutions.append(solution(system, *found))
        else:
            broken.append(found[1])

    clearings = [one for one in solver.map(partial(competitive_clearing, solver=solver), markets) if one is not None]
    planned = planned_bids(markets, clearings, solver) if len(clearings) == len(markets) else None
    if planned is not None:
        settle(planned.bids, planned.guesses)
        if not solutions or solutions[0].profit < planned.profit - _DISAPPOINTING * abs(planned.profit) - CHECKED_EUR:
            if system.feeds_rivals:
                # Holding the competitive prices can cost the producer water that only its rivals need.
                settle(planned.bids, [Guess(guess.release) for guess in planned.guesses])
            if (cautious := planned_bids(markets, clearings, solver, cautious=True)) is not None:
                settle(cautious.bids, cautious.guesses)
    must_run = must_run_bids(markets, solver)
    if not solutions or must_run.da_volume.any() or solutions[0].profit < _most_without_offers(system):
        settle(must_run, None)
    if not solutions:
        if broken:
            _warn_of_breach(system, broken[0])
        return (must_run if planned is None else planned.bids), None
    best = with_eased_prices(system, max(solutions, key=lambda one: round(one.profit, 4)))
    return best.bids, best
