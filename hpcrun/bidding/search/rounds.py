"""Rounds of proposing, settling and polishing. Only true clearings are compared and kept."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import astuple

import numpy as np

from hpcrun.bidding.polish import polish
from hpcrun.bidding.price_taker import deliverable, largest_output, valid_reserve, within_limits
from hpcrun.bidding.search.dive import affordable_effort, dive
from hpcrun.bidding.search.proposal import propose, trimmed
from hpcrun.bidding.search.residual import release_cost, residual_demand
from hpcrun.lp.solver import Solver
from hpcrun.market.bids import Bids, no_bids
from hpcrun.market.day_ahead import build_day_ahead
from hpcrun.market.outcome import Outcome, Solution, own_output, profit, solution
from hpcrun.market.settlement import own_release, settle_for
from hpcrun.market.volumes import best_volumes
from hpcrun.problem.arrays import System

log = logging.getLogger(__name__)

_REPAIRS = 4
# Seconds that one scenario's FCR-N prices may take to choose; `deepen` makes up for it.
_PATIENCE = 0.1


class Search:
    """Improves bids for one problem. `on_better` is told of every new best solution."""

    def __init__(self, system: System, on_better: Callable[[Solution], None], seed: int = 0) -> None:
        self.system, self.on_better = system, on_better
        self.markets = [build_day_ahead(system, day) for day in system.days]
        self.rng = np.random.default_rng(seed)
        self.best: Solution | None = None
        self.rounds = 0

    def keep(self, candidate: Solution | None) -> None:
        if candidate is not None and (self.best is None or candidate.profit > self.best.profit):
            self.on_better(candidate)
            self.best = candidate

    def _settle(self, bids: Bids, near: Sequence[Outcome] | None, solver: Solver) -> list[Outcome] | None:
        """Bids can have several true clearings; this finds the one that lies nearest to `near`."""

        def settle(index: int) -> Outcome | None:
            market = self.markets[index]
            release = None if near is None else own_release(self.system, near[index])
            duals = None if near is None else market.duals_of(near[index])
            return settle_for(market, bids, solver, release, duals, gap=1e-3, patience=_PATIENCE)

        outcomes = [outcome for outcome in solver.map(settle, range(len(self.markets))) if outcome is not None]
        return outcomes if len(outcomes) == len(self.markets) else None

    def realise(self, bids: Bids, solver: Solver, near: Sequence[Outcome] | None = None) -> Solution | None:
        """Settles the bids, mends their volumes where the producer cannot deliver, and polishes them."""
        system = self.system
        for _ in range(_REPAIRS):
            outcomes = self._settle(bids, near, solver)
            if outcomes is not None and not all(outcome.keeps_limits for outcome in outcomes):
                duals = [market.duals_of(outcome) for market, outcome in zip(self.markets, outcomes, strict=True)]
                mended = best_volumes(
                    self.markets, duals, bids, solver, free_offers=True, held_fcr=outcomes, lenient=True
                )
                bids, outcomes = mended or (bids, outcomes)
            if outcomes is None:
                return None
            if all(outcome.keeps_limits for outcome in outcomes):
                return polish(self.markets, solution(system, bids, outcomes), solver)
            offered = bids.da_volume.sum(1)
            backed = deliverable(system, offered, outcomes)
            bids, near = trimmed(system, bids, np.where(backed < offered, backed, np.inf)), outcomes
        return None

    def deepen(self, start: Solution, solver: Solver, *others: Sequence[Outcome | None]) -> Solution:
        """Looks in each scenario for a better clearing of the same bids, at its water prices and at the others'."""
        system, seeds = self.system, self.rng.integers(2**32, size=len(self.markets))
        effort = affordable_effort(solver, 2 * len(self.markets))

        def best_clearing(index: int) -> Outcome:
            market, best, rng = self.markets[index], start.outcomes[index], np.random.default_rng(seeds[index])
            tried: list[np.ndarray] = []
            for outcome in (best, *(other[index] for other in others)):
                if outcome is None or any(np.allclose(outcome.water_price, before) for before in tried):
                    continue
                tried.append(outcome.water_price)
                found = dive(market, outcome.water_price[system.rival_stations], start.bids, solver, rng, effort)
                if found is not None and profit(system, market.day, found[1]) > profit(system, market.day, best):
                    best = found[1]
            return best

        outcomes = solver.map(best_clearing, range(len(self.markets)))
        return polish(self.markets, solution(system, start.bids, outcomes), solver)

    def all_at(self, price: np.ndarray | float) -> Bids:
        """One step in each market: the FCR-N demand at the highest price, and the rest of the capacity at `price`."""
        system, bids = self.system, no_bids(self.system)
        most, capacity = largest_output(system), system.capacity[system.own, None]
        demand = np.max([day.fcr_demand for day in system.days], axis=0)
        reserve = valid_reserve(system, np.minimum(capacity / 2, demand * capacity / max(capacity.sum(), 1e-9)), most)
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
        trust = np.ones((len(system.station_unit), 1))
        trust[system.rival_stations] = (0.0, 1.0, self.rng.random())[self.rounds % 3]
        worth = [trust * outcome.water_worth for outcome in near]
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
            bids = Bids(*(np.where(better, new, old) for new, old in parts))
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
    own, values = system.own, np.zeros(system.periods)
    for day, outcome, of_water in zip(system.days, found.outcomes, worth, strict=True):
        earned = (
            outcome.da_price[system.bus[own]] * outcome.da_dispatch[own] + outcome.fcr_price * outcome.fcr_dispatch[own]
        )
        earned += day.sell_price * outcome.sell - day.buy_price * outcome.buy
        earned -= system.cost[own, None] * own_output(system, outcome)
        values += day.probability * (
            earned.sum(0) - (release_cost(system, day, of_water) * outcome.outflow.sum(1)).sum(0)
        )
    return values
