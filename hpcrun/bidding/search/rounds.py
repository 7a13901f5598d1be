"""Rounds of proposing, settling and polishing. Only true clearings are compared and kept."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import astuple

import numpy as np

from hpcrun.bidding.plants import largest_output, valid_reserve
from hpcrun.bidding.polish import polish
from hpcrun.bidding.realise import guesses_from, keeps_limits, realise
from hpcrun.bidding.search.dive import affordable_effort, dive
from hpcrun.bidding.search.proposal import propose
from hpcrun.bidding.search.residual import release_cost, residual_demand
from hpcrun.lp.solver import Solver
from hpcrun.market.bids import Bids, no_bids, within_limits
from hpcrun.market.day_ahead import markets_of
from hpcrun.market.outcome import Outcome, Solution, profit, profit_by_period, solution
from hpcrun.problem.system import System

log = logging.getLogger(__name__)


class Search:
    """Improves bids for one problem. `on_better` is told of every new best solution."""

    def __init__(self, system: System, on_better: Callable[[Solution], None], seed: int = 0) -> None:
        self.system, self.on_better = system, on_better
        self.markets = markets_of(system)
        self.rng = np.random.default_rng(seed)
        self.best: Solution | None = None
        self.rounds = 0

    def keep(self, candidate: Solution | None) -> None:
        if candidate is not None and (self.best is None or candidate.profit > self.best.profit):
            self.on_better(candidate)
            self.best = candidate

    def realise(self, bids: Bids, solver: Solver, near: Sequence[Outcome] | None = None) -> Solution | None:
        """Settles the bids near these outcomes, mends them, and polishes them."""
        found = realise(self.markets, bids, None if near is None else guesses_from(self.markets, near), solver)
        if found is None or not keeps_limits(found[1]):
            return None
        return polish(self.markets, solution(self.system, *found), solver)

    def deepen(self, start: Solution, solver: Solver, *others: Sequence[Outcome | None]) -> Solution:
        """Looks in each scenario for a better clearing of the same bids, at its water prices and at the others'."""
        system, seeds = self.system, self.rng.integers(2**32, size=len(self.markets))
        effort = affordable_effort(solver, 2 * len(self.markets))

        def best_clearing(index: int) -> Outcome:
            market, best, rng = self.markets[index], start.outcomes[index], np.random.default_rng(seeds[index])
            tried: list[np.ndarray] = []
            for outcome in (best, *(other[index] for other in others)):
                if outcome is None or any(np.allclose(outcome.clearing_water_dual, before) for before in tried):
                    continue
                tried.append(outcome.clearing_water_dual)
                found = dive(
                    market, outcome.clearing_water_dual[system.rival_stations], start.bids, solver, rng, effort
                )
                if found is not None and profit(system, market.scenario, found[1]) > profit(
                    system, market.scenario, best
                ):
                    best = found[1]
            return best

        outcomes = solver.map(best_clearing, range(len(self.markets)))
        return polish(self.markets, solution(system, start.bids, outcomes), solver)

    def all_at(self, price: np.ndarray | float) -> Bids:
        """One step in each market: the FCR-N demand at the highest price, and the rest of the capacity at `price`."""
        system, bids = self.system, no_bids(self.system)
        most, capacity = largest_output(system), system.least_capacity
        demand = np.max([scenario.fcr_demand for scenario in system.scenarios], axis=0)
        reserve = valid_reserve(system, np.minimum(capacity / 2, demand * capacity / capacity.sum(0).clip(1e-9)), most)
        bids.da_volume[:, 0], bids.fcr_volume[:, :1] = np.minimum(most, capacity - reserve), reserve[:, None]
        bids.da_price[:, 0] = price
        return within_limits(system, bids)

    def withholding(self, solver: Solver) -> Solution | None:
        """Everything at the highest price allowed: the way into regimes where rivals run short of water."""
        return self.realise(self.all_at(self.system.day_ahead.cap), solver)

    def step(self, solver: Solver, start: Solution, near: Sequence[Outcome], share: float = 1.0) -> Solution | None:
        """Proposes new curves for a share of the periods, from the residual demand around `near`.

        The proposal rests on an approximation, so a second candidate takes only the periods where it did better.
        """
        system, self.rounds = self.system, self.rounds + 1
        # What rivals' water is worth to the producer holds only for small moves, so rounds trust it by turns.
        trust = np.ones((len(system.station_seller), 1))
        trust[system.rival_stations] = (0.0, 1.0, self.rng.random())[self.rounds % 3]
        worth = [trust * outcome.producer_water_dual for outcome in near]
        swept = solver.map(lambda at: residual_demand(self.markets[at], near[at], worth[at], solver), range(len(near)))
        residuals = [residual for residual in swept if residual is not None]
        if len(residuals) < len(swept):
            return None
        periods = self.rng.permutation(system.periods)[: max(round(share * system.periods), 1)]
        proposed = self.realise(propose(system, residuals, start.bids, periods, self.rng, solver), solver, near)
        if proposed is None:
            return None
        self.keep(proposed)
        better = _period_values(system, proposed, worth) > _period_values(system, start, worth)
        mixed = None
        if 0 < better[periods].sum() < len(periods):
            parts = zip(astuple(proposed.bids), astuple(start.bids), strict=True)
            bids = within_limits(system, Bids(*(np.where(better, new, old) for new, old in parts)))
            mixed = self.realise(bids, solver, max(proposed, start, key=lambda one: one.profit).outcomes)
        log.debug("round %d, share %.2f: %.0f, mixed %s", self.rounds, share, proposed.profit, mixed and mixed.profit)
        return mixed if mixed is not None and mixed.profit > proposed.profit else proposed

    def take_up(self, foresight: Sequence[Outcome], solver: Solver) -> None:
        """Tries the regimes that foresight found, first with the same bids and then with bids made for them."""
        assert self.best is not None
        self.keep(self.deepen(self.best, solver, foresight))
        own_buses = self.system.bus[self.system.own]
        usual = np.quantile(
            [one.da_price[own_buses] for one in foresight], self.rng.uniform(0.3, 0.8), 0, method="higher"
        )
        for found in (self.step(solver, self.best, foresight), self.realise(self.all_at(usual), solver, foresight)):
            if found is not None:
                found = self.deepen(found, solver, foresight, self.best.outcomes)
                self.keep(found)
                log.debug("taken up: %.0f", found.profit)

    def round(self, solver: Solver, foresight: Sequence[Outcome | None]) -> None:
        """One step from the best solution. A closer look costs more, so it waits until steps gain little."""
        assert self.best is not None
        start = self.best
        found = self.step(solver, start, start.outcomes, 1.0 if self.rounds < 6 else self.rng.uniform(0.2, 1))
        self.keep(found)
        if found is not None and -0.02 <= (found.profit - start.profit) / max(abs(start.profit), 1) < 1e-3:
            self.keep(self.deepen(found, solver, foresight if self.rounds % 3 == 0 else [None] * len(foresight)))


def _period_values(system: System, found: Solution, worth: Sequence[np.ndarray]) -> np.ndarray:
    """Expected profit by period, with the use of water charged at what it is worth to the producer."""
    values = np.zeros(system.periods)
    for scenario, outcome, dual in zip(system.scenarios, found.outcomes, worth, strict=True):
        earned = sum(profit_by_period(system, scenario, outcome).values())
        scarcity = release_cost(system, scenario, dual) - scenario.own_release_cost[:, :, None]
        values += scenario.probability * (earned - system.hours * (scarcity * outcome.outflow).sum((0, 1)))
    return values
