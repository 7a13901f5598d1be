"""Rounds of proposing, settling and polishing. Only true clearings are compared and kept."""

import logging
from collections.abc import Callable, Sequence

import numpy as np

from hpcrun.bidding.polish import polish
from hpcrun.bidding.price_taker import deliverable, largest_output, valid_reserve
from hpcrun.bidding.search.proposal import propose, trimmed
from hpcrun.bidding.search.residual import residual_demand
from hpcrun.market.bids import Bids, no_bids
from hpcrun.market.day_ahead import build_day_ahead
from hpcrun.market.outcome import Outcome, Solution, profit, solution
from hpcrun.market.settlement import own_release, release_for, settle_for
from hpcrun.market.volumes import best_volumes
from hpcrun.optimize.solver import Solver
from hpcrun.problem.arrays import System

log = logging.getLogger(__name__)

_REPAIRS = 4


class Search:
    """Improves bids for one problem. `on_better` is told of every new best solution."""

    def __init__(self, system: System, on_better: Callable[[Solution], None], seed: int = 0) -> None:
        self.system, self.on_better = system, on_better
        self.markets = [build_day_ahead(system, day) for day in system.days]
        self.rng = np.random.default_rng(seed)
        self.best: Solution | None = None
        self.rounds = self.turns = 0

    def keep(self, candidate: Solution | None) -> bool:
        """Returns whether the candidate is a gain worth going on for."""
        if candidate is None or (self.best is not None and candidate.profit <= self.best.profit):
            return False
        clear_gain = self.best is None or candidate.profit > self.best.profit + 2e-4 * abs(self.best.profit)
        self.on_better(candidate)
        self.best = candidate
        return clear_gain

    def _settle(
        self, bids: Bids, near: Sequence[Outcome] | None, sales: np.ndarray | None, solver: Solver
    ) -> list[Outcome] | None:
        """Bids can have several true clearings, so each scenario starts from two places and takes the better."""
        system = self.system

        def settle(index: int) -> Outcome | None:
            market, found = self.markets[index], []
            if near is None:
                return settle_for(market, bids, solver)
            if sales is not None:
                expected = np.where(np.isnan(sales[index]), near[index].da_dispatch[system.own], sales[index])
                found.append(settle_for(market, bids, solver, release_for(market, bids, expected, solver)))
            if not found or found[0] is None or system.feeds_rivals:
                duals = market.duals_of(near[index])
                found.append(settle_for(market, bids, solver, own_release(system, near[index]), duals))
            ranked = [(one.keeps_limits, profit(system, market.day, one), one) for one in found if one is not None]
            return max(ranked, key=lambda entry: entry[:2])[2] if ranked else None

        outcomes = [outcome for outcome in solver.map(settle, range(len(self.markets))) if outcome is not None]
        return outcomes if len(outcomes) == len(self.markets) else None

    def realise(
        self, bids: Bids, solver: Solver, near: Sequence[Outcome] | None = None, sales: np.ndarray | None = None
    ) -> Solution | None:
        """Settles the bids, mends their volumes where the producer cannot deliver, and polishes them."""
        system = self.system
        for _ in range(_REPAIRS):
            outcomes = self._settle(bids, near, sales, solver)
            if outcomes is not None and not all(outcome.keeps_limits for outcome in outcomes):
                duals = [market.duals_of(outcome) for market, outcome in zip(self.markets, outcomes, strict=True)]
                options = {"free_offers": True, "held_fcr": outcomes, "lenient": True}
                bids, outcomes = best_volumes(self.markets, duals, bids, solver, **options) or (bids, outcomes)
            if outcomes is None:
                return None
            if all(outcome.keeps_limits for outcome in outcomes):
                return polish(self.markets, solution(system, bids, outcomes), solver)
            offered = bids.da_volume.sum(1)
            backed = deliverable(system, offered, outcomes)
            bids, near, sales = trimmed(system, bids, np.where(backed < offered, backed, np.inf)), outcomes, None
        return None

    def withholding(self, solver: Solver) -> Solution | None:
        """Everything at the highest price allowed: the way into regimes where rivals run short of water."""
        system, bids = self.system, no_bids(self.system)
        most, capacity = largest_output(system), system.capacity[system.own, None]
        demand = np.max([day.fcr_demand for day in system.days], axis=0)
        reserve = valid_reserve(system, np.minimum(capacity / 2, demand * capacity / max(capacity.sum(), 1e-9)), most)
        bids.da_volume[:, 0], bids.fcr_volume[:, :1] = np.minimum(most, capacity - reserve), reserve[:, None]
        return self.realise(bids, solver)

    def step(self, solver: Solver, bids: Bids, near: Sequence[Outcome], share: float = 1.0) -> Solution | None:
        """Proposes new curves for a share of the periods, from the residual demand around `near`."""
        system, self.rounds = self.system, self.rounds + 1
        # What rivals' water is worth to the producer holds only for small moves, so rounds trust it by turns.
        trust = np.ones((len(system.station_unit), 1))
        trust[system.rival_stations] = (1.0, 0.0, self.rng.random())[self.rounds % 3]
        residuals = solver.map(
            lambda index: residual_demand(self.markets[index], near[index], trust * near[index].water_worth, solver),
            range(len(self.markets)),
        )
        periods = self.rng.permutation(system.periods)[: max(round(share * system.periods), 1)]
        proposed, sales = propose(system, residuals, bids, periods, self.rng)
        found = self.realise(proposed, solver, near, sales)
        log.debug("round %d, share %.2f: %s", self.rounds, share, found and found.profit)
        return found

    def round(self, solver: Solver, foresight: Sequence[Outcome | None]) -> Solution | None:
        """One of the moves, by turns."""
        assert self.best is not None
        best, turn = self.best, self.turns % 4
        self.turns += 1
        if turn == 1:
            # Each scenario chooses its FCR-N prices afresh, which the polish holds.
            return self.realise(best.bids, solver, best.outcomes)
        return self.step(solver, best.bids, best.outcomes, 1.0 if self.turns < 5 else self.rng.uniform(0.1, 0.5))
