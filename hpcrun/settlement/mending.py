"""Mends bids on which the producer cannot deliver."""

import logging
from collections.abc import Sequence

import numpy as np

from hpcrun.lp.solver import Solver
from hpcrun.lp.tolerances import TIE
from hpcrun.market.bids import Bids, within_limits
from hpcrun.market.day_ahead import DayAhead
from hpcrun.market.outcome import ClearedReserves
from hpcrun.plant.turbine import output_range
from hpcrun.position.capability import deliverable, trimmed
from hpcrun.position.outcome import Solution, unbacked_reserve
from hpcrun.problem.system import System
from hpcrun.settlement.effort import Effort, Guess, guesses_from
from hpcrun.settlement.polish import with_best_volumes
from hpcrun.settlement.settle import settle

log = logging.getLogger(__name__)

_REPAIRS = 4


def mended(
    markets: Sequence[DayAhead], bids: Bids, solver: Solver, effort: Effort, near: Sequence[Guess] | None = None
) -> Solution | None:
    """The settlement of the bids, or of the nearest that keep the producer's limits. None if none were found."""
    system = markets[0].system
    for _ in range(_REPAIRS):
        found = settle(markets, bids, solver, effort=effort, near=near)
        if found is None:
            return None
        if not found.keeps_limits:
            found = with_best_volumes(markets, found, solver, lenient=True) or found
        if found.keeps_limits:
            return found
        offered = found.bids.energy.total
        backed = deliverable(system, offered, found.outcomes)
        bids = trimmed(system, _without_unbacked_reserve(system, found), np.where(backed < offered, backed, np.inf))
        near = guesses_from(markets, found.outcomes)
    return None


def trimmed_to_range(system: System, found: Solution) -> Bids:
    """Cuts the day-ahead curves to what is delivered, and leaves room for must-run power that is sold intraday."""
    offered = found.bids.energy.total
    most = deliverable(system, offered, found.outcomes)
    if system.must_back_offers:
        upward, _ = system.both_ways({name: curve.total for name, curve in found.bids.reserves.items()})
        for scenario, outcome in zip(system.scenarios, found.outcomes, strict=True):
            room = scenario.capacity[system.own] - upward - outcome.sell + outcome.buy
            most = np.minimum(most, room.clip(0))
    return trimmed(system, found.bids, np.where(most < offered - TIE, most, np.inf))


def with_room_for_must_run(system: System, bids: Bids, clearings: Sequence[ClearedReserves]) -> Bids:
    """What `trimmed_to_range` would cut for the plants' least output, as far as it is known before any schedule."""
    if not system.must_back_offers:
        return bids
    upward, _ = system.both_ways(system.with_commitments({name: curve.total for name, curve in bids.curves.items()}))
    most = bids.energy.total
    for scenario, cleared in zip(system.scenarios, clearings, strict=True):
        held = {name: one.dispatch[system.own] for name, one in cleared.reserves.items()}
        least = system.by_bidder(output_range(system, scenario)[0]) + system.both_ways(system.with_commitments(held))[1]
        # offered + intraday sale <= capacity - upward reserves, and the intraday sale is at least this less the sale
        room = scenario.capacity[system.own] - upward - least + cleared.da_dispatch[system.own]
        most = np.minimum(most, room.clip(0))
    is_cut = most < bids.energy.total - TIE
    return trimmed(system, bids, np.where(is_cut, most, np.inf)) if is_cut.any() else bids


def _without_unbacked_reserve(system: System, found: Solution) -> Bids:
    reserves = dict(found.bids.reserves)
    for outcome in found.outcomes:
        for name, cleared in outcome.reserves.items():
            missing = unbacked_reserve(system, outcome, name)
            held = cleared.dispatch[system.own] - missing
            reserves[name] = reserves[name].cut_to(np.where(missing > TIE, held, np.inf))
    return within_limits(system, Bids(found.bids.energy, reserves))


def warn_of_breach(system: System, found: Solution) -> None:
    """A large problem cannot be proven infeasible in time, so this may be the only clue to a solve without bids."""
    for scenario, outcome in zip(system.scenarios, found.outcomes, strict=True):
        below_droop = scenario.droop_minimum[system.own] - outcome.fcr_dispatch[system.own]
        broken = np.argwhere(np.maximum(outcome.undeliverable + outcome.unsold, below_droop) > TIE)
        if len(broken):
            bidder, period = broken[0]
            log.warning(
                "the planned offers break the limits of %s in scenario %s, period %d; if no bids are found, "
                "look at its bid price limits, droop minimum and minimum flows",
                system.seller_names[bidder],
                scenario.name,
                period + 1,
            )
            return
