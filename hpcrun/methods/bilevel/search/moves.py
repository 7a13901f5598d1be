"""The moves of the search: proposing, settling and refining. Only true clearings are compared and kept."""

import logging
from collections.abc import Callable, Sequence

import numpy as np

from hpcrun.lp.solver import Solver
from hpcrun.market.bids import Bids
from hpcrun.market.day_ahead import markets_of
from hpcrun.methods.bilevel.search.costs import period_values
from hpcrun.methods.bilevel.search.inherit import with_inherited_prices
from hpcrun.methods.bilevel.search.proposal import propose, random_path, sales_path
from hpcrun.methods.bilevel.search.residual import Reference, reference_of
from hpcrun.methods.bilevel.search.starts import all_at, mixed, self_schedule, shaken
from hpcrun.position.outcome import Outcome, Solution, own_release
from hpcrun.problem.system import System
from hpcrun.settlement.clearing import Clearing
from hpcrun.settlement.effort import LEAST, Guess, quick_for
from hpcrun.settlement.mending import mended
from hpcrun.settlement.polish import polish, with_best_reserve_prices
from hpcrun.settlement.prices import clearing_duals

log = logging.getLogger(__name__)

# How often clearing and release answer each other before a settlement begins.
_TURNS = 3
_REFINEMENTS = 4
_SHAKES = 3
# Shares of the profit: a smaller gain ends a refinement, which is not expected to make up for a larger loss.
_SMALL_GAIN = 1e-3
_HOPELESS = 0.25
# Up to so many periods in all scenarios, every candidate is cheap enough to be refined to the end.
_FEW_PERIODS = 20


class Search:
    """Improves bids for one problem. `on_better` is told of every new best solution."""

    def __init__(self, system: System, on_better: Callable[[Solution], None], seed: int = 0) -> None:
        self.system = system
        self.on_better = on_better
        self.markets = markets_of(system)
        self.clearings = [Clearing(market) for market in self.markets]
        self.rng = np.random.default_rng(seed)
        self.best: Solution | None = None
        self.is_large = system.periods * len(system.scenarios) > _FEW_PERIODS

    @property
    def profit(self) -> float:
        return -np.inf if self.best is None else self.best.profit

    def keep(self, candidate: Solution) -> Solution:
        if candidate.profit > self.profit:
            self.on_better(candidate)
            self.best = candidate
        return candidate

    def estimate(self, bids: Bids, solver: Solver, near: Sequence[Outcome] | None = None) -> list[Reference] | None:
        """Clearings close to a settlement, at a tenth of its cost. They start from the releases of `near`."""

        def clear(index: int) -> Reference | None:
            clearing = self.clearings[index]
            market = self.markets[index]
            if near is None:
                release = clearing.release_for(bids, bids.da_volume.sum(1), solver)
            else:
                release = own_release(self.system, near[index])
            cleared = None if release is None else clearing.approach(bids, release, _TURNS, solver)
            if cleared is None or cleared.values is None or cleared.duals is None:
                return None
            rivals_dual, producers_dual = np.zeros((2, *market.storage.shape))
            rivals_dual[self.system.rival_stations] = cleared.duals[market.reservoir_balance]
            return Reference(cleared.values[: len(market.gain)], rivals_dual, producers_dual)

        references = [one for one in solver.map(clear, range(len(self.markets))) if one is not None]
        return references if len(references) == len(self.markets) else None

    def evaluate(self, bids: Bids | None, solver: Solver, near: Sequence[Outcome] | None = None) -> Solution | None:
        """Settles the bids, mended if need be, and keeps them if they are the best."""
        if bids is None:
            return None
        references = self.estimate(bids, solver, near)

        def guess(index: int) -> Guess:
            if references is None:
                return Guess()
            market = self.markets[index]
            columns = references[index].columns
            release = columns[market.outflow[self.system.own_stations]]
            return Guess(release, clearing_duals(market, columns, bids, solver))

        guesses = solver.map(guess, range(len(self.markets)))
        found = mended(self.markets, bids, solver, LEAST, guesses)
        return found and self.keep(found)

    def refine(self, found: Solution, solver: Solver, refinements: int = _REFINEMENTS) -> Solution:
        """Chooses the FCR-N prices anew and polishes, by turns, for as long as that may lead past the best."""
        if self._is_hopeless(found):
            return found
        for turn in range(refinements):
            before = found.profit
            found = self.keep(with_best_reserve_prices(self.markets, found, solver, quick_for(self.system)))
            # The first choice makes up for the settlement's rough one, and says little of what is still to come.
            before = before if turn else found.profit
            found = self.keep(polish(self.markets, found, solver, rounds=1 if self.is_large else 3))
            gain = found.profit - before
            behind = self.profit - found.profit
            if gain <= _SMALL_GAIN * abs(self.profit) or (self.is_large and gain < behind):
                break
        return found

    def try_bids(
        self,
        bids: Bids | None,
        solver: Solver,
        near: Sequence[Outcome] | None = None,
        refinements: int = _REFINEMENTS,
        parents: Sequence[Solution] = (),
    ) -> Solution | None:
        found = self.evaluate(bids, solver, near)
        if found is not None and parents:
            found = self.keep(with_inherited_prices(self.markets, found, parents, solver))
        return found and self.refine(found, solver, refinements)

    def answer(self, bids: Bids, solver: Solver) -> Bids | None:
        """The curves that best answer the market as these bids leave it."""
        references = self.estimate(bids, solver)
        if references is None:
            return None
        return propose(self.markets, references, bids, sales_path(self.system), self.rng, solver)

    def open(self, solver: Solver) -> None:
        """Two starts, which can lead to different regimes of the rivers.

        One answers the market in which the producer runs at half of its capacity. The other offers everything at the
        highest price allowed, so that rivals may run short of water.
        """
        withheld = self.evaluate(all_at(self.system, self.system.day_ahead.cap), solver)
        self.try_bids(self.answer(self_schedule(self.system, 0.5), solver), solver, refinements=1)
        if withheld is not None:
            self.refine(withheld, solver, refinements=1)

    def restart(self, solver: Solver) -> None:
        """From a random self-schedule, which may leave the rivals' water at other prices."""
        shape = (len(self.system.own), self.system.periods if self.rng.random() < 0.5 else 1)
        bids = self_schedule(self.system, self.rng.uniform(-0.2, 1.2, shape).clip(0, 1))
        if (found := self.try_bids(self.answer(bids, solver), solver)) is not None:
            self._mix_into_best(found, solver)

    def follow(self, suggestion: Bids, solver: Solver) -> bool:
        """Tries the suggestion, and its best periods. False if it leads to another and worse regime."""
        best = self.best
        if (found := self.try_bids(suggestion, solver, None if best is None else best.outcomes)) is not None:
            self._mix_into_best(found, solver, best)
        return found is not None and not self._is_hopeless(found)

    def _is_hopeless(self, found: Solution) -> bool:
        return self.is_large and found.profit < self.profit - _HOPELESS * abs(self.profit)

    def shake(self, solver: Solver) -> None:
        """Random changes to the best bids, each of which is settled and refined."""
        for _ in range(_SHAKES):
            if (best := self.best) is not None:
                self.try_bids(shaken(self.system, best.bids, best.outcomes, self.rng), solver, best.outcomes)

    def answer_again(self, solver: Solver) -> None:
        """Lets the best bids and the rivals' water prices answer each other twice, and settles only the last."""
        assert self.best is not None
        first = self.answer(self.best.bids, solver)
        if (found := self.try_bids(first and self.answer(first, solver), solver)) is not None:
            self._mix_into_best(found, solver)

    def step(
        self, solver: Solver, start: Solution, near: Sequence[Outcome], trust: float, share: float = 1.0
    ) -> Solution | None:
        """Proposes new curves for a share of the periods, from the residual demand around `near`.

        What the rivals' water is worth to the producer holds only for small moves, and counts with the factor `trust`.
        """
        system = self.system
        factor = np.where(system.is_own[system.station_seller, None], 1.0, trust)
        references = [
            reference_of(market, outcome)._replace(producer_water_dual=factor * outcome.producer_water_dual)
            for market, outcome in zip(self.markets, near, strict=True)
        ]
        bids = propose(self.markets, references, start.bids, random_path(system, self.rng), self.rng, solver, share)
        found = self.try_bids(bids, solver, near, parents=[start])
        log.debug("step with trust %.2f and share %.2f: %s", trust, share, found and round(found.profit))
        return found and self._mix_into_best(found, solver, start, [one.producer_water_dual for one in references])

    def _mix_into_best(
        self, new: Solution, solver: Solver, old: Solution | None = None, duals: Sequence[np.ndarray] | None = None
    ) -> Solution:
        """Proposals rest on an approximation, so a second candidate takes each period from where it did better."""
        system = self.system
        old = old or self.best or new
        duals = duals or [outcome.producer_water_dual for outcome in old.outcomes]
        gain = system.fcr.over_blocks(np.add, period_values(system, new, duals) - period_values(system, old, duals))
        small = _SMALL_GAIN * abs(old.profit) / system.periods
        is_other_regime = self.is_large and new.profit < old.profit - _HOPELESS * abs(old.profit)
        if is_other_regime or gain.max() <= small or gain.min() >= -small:
            return new
        parents = sorted((new, old), key=lambda one: -one.profit)
        found = self.try_bids(mixed(system, gain > 0, new.bids, old.bids), solver, parents[0].outcomes, parents=parents)
        log.debug("mixed: %s", found and round(found.profit))
        return found if found is not None and found.profit > new.profit else new
