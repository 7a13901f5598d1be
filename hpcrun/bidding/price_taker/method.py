"""The `price_taker` method: competitive prices, the best curves at them, and what those earn in a true clearing."""

import logging
from collections.abc import Sequence
from functools import partial

import numpy as np

from hpcrun.bidding.easing import with_eased_prices
from hpcrun.bidding.plants import valid_reserve
from hpcrun.bidding.price_taker.competitive import Competitive, competitive_clearing
from hpcrun.bidding.price_taker.curves import Curves, add_curves, fewer_steps, limit_steps, step_at_every_price
from hpcrun.bidding.price_taker.plan import Plan, add_own_river
from hpcrun.bidding.realise import Guess, keeps_limits, realise
from hpcrun.lp.program import Program
from hpcrun.lp.solver import Solver
from hpcrun.lp.tolerances import TIE
from hpcrun.market.bids import Bids, no_bids
from hpcrun.market.day_ahead import DayAhead
from hpcrun.market.feasibility import may_have_to_run
from hpcrun.market.outcome import Outcome, Solution, solution
from hpcrun.market.producer import add_producer, offers_of_sale
from hpcrun.problem.system import System

log = logging.getLogger(__name__)

# Up to so many possible steps, a MILP picks those to use.
_FEW_STEPS = 60
# EUR/MWh that make an indifferent producer offer rather than withhold, and first of all its competitive volume.
_RATHER_OFFER, _RATHER_AS_COMPETITIVE = 1e-6, 1e-5
# MW. An offer of exactly what the market takes would lift the price to the next seller's, which is market power.
_BEYOND_DEMAND = 20 * TIE


class _AtGivenPrices:
    """The plan, paid the competitive prices. Pairs are of the day-ahead and the FCR-N market."""

    def __init__(self, markets: Sequence[DayAhead], clearings: Sequence[Competitive], hold_rivals: bool) -> None:
        self.markets, self.clearings, self.hold_rivals = markets, clearings, hold_rivals
        system = self.system = markets[0].system
        da_price = np.array([-one.duals[markets[0].bus_balance[system.bus[system.own]]] for one in clearings])
        fcr_price = np.array([one.fcr_price for one in clearings])[:, None] + 0 * da_price
        self.prices = [da_price, fcr_price][: 1 + system.has_fcr]
        self.rules = [system.day_ahead, system.fcr][: 1 + system.has_fcr]

    def _plan(self, step_prices: Sequence[np.ndarray]) -> tuple[Plan, list[Curves]]:
        plan = Plan(self.markets, [one.duals for one in self.clearings] if self.hold_rivals else None, _BEYOND_DEMAND)
        program, curves = plan.program, []
        competitive = [np.array([getattr(one, name) for one in self.clearings]) for name in ("sale", "reserve")]
        sold, offered = (plan.sale, plan.reserve), (plan.offers.da[0], plan.offers.fcr[0])
        # Stations that bid apart could not pass their water on if the market took only some of their extra offers.
        beyond_competitive = _RATHER_OFFER if len(self.system.own) == 1 else -_RATHER_OFFER
        for at, rules in enumerate(self.rules):
            program.reward(sold[at], plan.weight * self.prices[at] + beyond_competitive)
            curves.append(add_curves(program, rules, step_prices[at], self.prices[at], sold[at], offered[at]))
            # competitive part <= sold
            most = competitive[at].clip(0) + _BEYOND_DEMAND
            part = program.variables("competitive_part", most.shape, 0, most, _RATHER_AS_COMPETITIVE)
            program.at_most("competitive_part", part.shape, 0, (1, part), (-1, sold[at]))
        return plan, curves

    def best_bids(self, solver: Solver) -> tuple[Bids, list[Guess]] | None:
        """First with a step at every price, and then with no more steps than are allowed."""
        plan, curves = self._plan([step_at_every_price(*pair) for pair in zip(self.prices, self.rules, strict=True)])
        if sum(curve.step_price.size for curve in curves) <= _FEW_STEPS:
            for curve in curves:
                limit_steps(plan.program, curve, self.system.most_capacity)
        values = plan.solve(solver).values
        if values is not None and any(curve.has_too_many_steps(values) for curve in curves):
            finest, finest_values = curves, values
            for may_start_late in (True, False):
                plan, curves = self._plan([fewer_steps(curve, finest_values, may_start_late) for curve in finest])
                if (values := plan.solve(solver).values) is not None:
                    break
        if values is None:
            return None
        empty = no_bids(self.system)
        fcr = curves[1].offered(values) if self.system.has_fcr else (empty.fcr_price, empty.fcr_volume)
        guesses = [Guess(plan.release(values, index), one.duals) for index, one in enumerate(self.clearings)]
        return Bids(*curves[0].offered(values), *fcr), guesses


def _planned_bids(markets: Sequence[DayAhead], solver: Solver) -> tuple[Bids, list[Guess]] | None:
    """Rivals above the producer respond to the prices; only if that leaves no plan do they just keep their limits."""
    clearings = [one for one in solver.map(partial(competitive_clearing, solver=solver), markets) if one is not None]
    if len(clearings) < len(markets):
        return None
    return _AtGivenPrices(markets, clearings, True).best_bids(solver) or _AtGivenPrices(
        markets, clearings, False
    ).best_bids(solver)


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

    planned = _planned_bids(markets, solver)
    if planned is not None:
        settle(*planned)
    must_run = must_run_bids(markets, solver)
    if not solutions or must_run.da_volume.any() or solutions[0].profit < _most_without_offers(system):
        settle(must_run, None)
    if not solutions:
        if broken:
            _warn_of_breach(system, broken[0])
        return (must_run if planned is None else planned[0]), None
    best = with_eased_prices(system, max(solutions, key=lambda one: round(one.profit, 4)))
    return best.bids, best
