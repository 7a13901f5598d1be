"""The search for exchange-ready bids that earn most when every tie is lost."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from hpcrun.lp.solver import Solver
from hpcrun.lp.tolerances import bound_slack
from hpcrun.market.bids import Bids
from hpcrun.market.day_ahead import markets_of
from hpcrun.market.zones import Zones
from hpcrun.methods.bilevel.search.costs import period_values
from hpcrun.methods.bilevel.search.proposal import propose, random_path
from hpcrun.methods.bilevel.search.residual import reference_of
from hpcrun.methods.bilevel.search.starts import mixed
from hpcrun.methods.record import Ready, Record
from hpcrun.position.outcome import Outcome, Solution, profit, solution
from hpcrun.problem.system import System
from hpcrun.settlement.effort import QUICK, guesses_from
from hpcrun.settlement.mending import mended
from hpcrun.settlement.network import in_full_network, likely_zones, on_zones
from hpcrun.settlement.polish import with_best_volumes
from hpcrun.settlement.ready import made_ready
from hpcrun.settlement.rounding import Rounding, on_grid
from hpcrun.settlement.settle import settle

log = logging.getLogger(__name__)

# The search ends after this many rounds in a row without a gain.
_IDLE_ROUNDS = 8


class _Against:
    """Every solution here is cleared with ties lost, unless it is called `won`."""

    def __init__(self, zones: Zones, record: Record, rounding: Rounding) -> None:
        self.zones = zones
        self.system = zones.system
        self.record = record
        self.rounding = rounding
        self.markets = markets_of(zones.system)
        self.rng = np.random.default_rng(0)
        self.best: Solution | None = None

    def keep(self, lost: Solution | None, solver: Solver) -> Solution | None:
        """Bids count only if the producer can deliver on them when it wins the ties, since a result shows that."""
        if lost is None or (self.best is not None and lost.profit <= self.best.profit + bound_slack(lost.profit) / 100):
            return lost
        settled = settle(self.markets, lost.bids, solver, effort=QUICK, near=guesses_from(self.markets, lost.outcomes))
        won = []
        for scenario, *outcomes in zip(self.system.scenarios, lost.outcomes, (settled or lost).outcomes, strict=True):
            within_limits = [outcome for outcome in outcomes if outcome.keeps_limits]
            if not within_limits:
                return None
            won.append(max(within_limits, key=partial(profit, self.system, scenario)))
        log.debug("%.1f s: profit with ties lost %.2f", self.record.seconds, lost.profit)
        full = in_full_network(self.zones, solution(self.system, lost.bids, won), solver)
        self.record.offer_ready(Ready(full, lost.profit))
        self.best = lost
        return lost

    def round_off(self, won: Solution, solver: Solver) -> Solution | None:
        """`won` is in the full network."""
        a_bus = np.unique(self.zones.of_bus, return_index=True)[1]
        zonal = [replace(outcome, da_price=outcome.da_price[a_bus]) for outcome in won.outcomes]
        return made_ready(self.markets, won.bids, zonal, self.rounding, solver)

    def mix(self, new: Solution | None, old: Solution | None, solver: Solver) -> None:
        """Keeps the better, and then tries each period's curves from the one that does better in it."""
        if self.keep(new, solver) is None or new is None or old is None:
            return
        system = self.system
        duals = [outcome.producer_water_dual for outcome in old.outcomes]
        gain = system.fcr.over_blocks(np.add, period_values(system, new, duals) - period_values(system, old, duals))
        small = bound_slack(old.profit)
        if gain.max() > small and gain.min() < -small:
            self.keep(settle(self.markets, mixed(system, gain > 0, new.bids, old.bids), solver, ties="against"), solver)

    def propose(self, best: Solution, solver: Solver) -> Bids | None:
        """Curves whose steps lie a tick below the rivals', which leaves the market no choice of them."""
        system = self.system
        references = list(map(reference_of, self.markets, best.outcomes))
        if self.rng.random() < 0.5:
            is_own = system.is_own[system.station_seller, None]
            references = [one._replace(producer_water_dual=is_own * one.producer_water_dual) for one in references]
        path = random_path(system, self.rng)
        tick = self.rounding.price_tick
        bids = propose(self.markets, references, best.bids, path, self.rng, solver, undercut=tick)
        return bids and on_grid(system, bids, self.rounding)

    def with_best_volumes(self, bids: Bids, near: Sequence[Outcome], solver: Solver) -> Solution | None:
        """Moves the ends of the steps up to where prices would drop, and then a lot short of that."""
        found = mended(self.markets, bids, solver, QUICK._replace(seconds=0), guesses_from(self.markets, near))
        if found is None:
            return None
        won = with_best_volumes(self.markets, found, solver) or found
        return made_ready(self.markets, won.bids, won.outcomes, self.rounding, solver, lower_prices=False)

    def improve(self, solver: Solver) -> None:
        idle_rounds = 0
        while idle_rounds < _IDLE_ROUNDS and (before := self.best) is not None:
            if (bids := self.propose(before, solver)) is not None:
                self.mix(settle(self.markets, bids, solver, ties="against"), before, solver)
            best = self.best or before
            self.mix(
                self.with_best_volumes(bids if idle_rounds % 2 and bids else best.bids, best.outcomes, solver),
                best,
                solver,
            )
            has_gained = (self.best or before).profit > before.profit + 10 * bound_slack(before.profit)
            idle_rounds = 0 if has_gained else idle_rounds + 1


def bid_against_ties(system: System, record: Record, rounding: Rounding, solver: Solver, search: bool) -> None:
    """Rounds the record's best bids and the price taker's. With `search`, it then improves on the better."""

    def work(zones: Zones) -> None:
        against = _Against(zones, record, rounding)
        if record.ready is not None:
            against.keep(settle(against.markets, record.ready.won.bids, solver, ties="against"), solver)
        rounded = record.best and against.keep(against.round_off(record.best, solver), solver)
        if record.price_taker is not None:
            is_same = record.price_taker is record.best
            taker = rounded if is_same else against.round_off(record.price_taker, solver)
            # The yardstick is reported only if these bids can be returned, or better ones.
            if taker is not None and (not search or against.keep(taker, solver)):
                record.figures["price_taker_ties_lost_profit"] = taker.profit
        if search:
            against.improve(solver)

    on_zones(likely_zones(system, solver), work)
