"""Offers at marginal cost, the yardstick for market power."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from hpcrun.lp.solver import Solver
from hpcrun.market.bids import TIE, Bids, no_bids
from hpcrun.market.day_ahead import DayAhead
from hpcrun.market.outcome import Outcome, Solution, solution
from hpcrun.market.reserve import merit_order
from hpcrun.market.settlement import first_clearing, settle_for
from hpcrun.problem.arrays import System

log = logging.getLogger(__name__)

_CUTS = 8


def must_run(system: System) -> np.ndarray:
    """MW that each strategic unit has to produce, for its minimum discharge or its droop minimum."""
    least = system.droop_minimum.copy()
    forced = (system.outlet_yield[:, :, None] * system.outlet_min).sum(1)
    least[system.station_unit] = np.maximum(least[system.station_unit], forced)
    return least[system.own]


def cost_blocks(system: System, unit: int) -> tuple[np.ndarray, np.ndarray]:
    """The expected marginal costs of a strategic unit, ascending, and the MW at each."""
    if not system.has_water[unit]:
        return system.cost[[unit]], system.capacity[[unit]]
    station = int(np.flatnonzero(system.station_unit == unit)[0])
    value = system.probability @ np.array([day.water_value for day in system.days])
    below = system.downstream[station]
    given_up = value[station] - (value[below] if below in system.own_stations else 0.0)
    yields = system.outlet_yield[station]
    order = np.argsort(-yields)[: np.count_nonzero(yields)]
    return given_up / yields[order], yields[order] * system.outlet_max[station, order, 0]


def _merged(cost: np.ndarray, size: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """At most `count` blocks; neighbours nearest in cost are joined at their mean cost."""
    cost, size = cost[size > TIE], size[size > TIE]
    while len(cost) > count:
        first = int(np.diff(cost).argmin())
        pair = slice(first, first + 2)
        cost[first], size[first] = np.average(cost[pair], weights=size[pair]), size[pair].sum()
        cost, size = np.delete(cost, first + 1), np.delete(size, first + 1)
    return cost, size


def marginal_cost_bids(system: System, energy: np.ndarray, reserve: np.ndarray, forced: np.ndarray) -> Bids:
    """Offers `energy` and `reserve` (by strategic unit and period) at cost, and `forced` MW of it at the floor."""
    bids, rules = no_bids(system), system.day_ahead
    fcr_cost = np.tensordot(system.probability, [day.fcr_cost[system.own] for day in system.days], 1)
    for index, unit in enumerate(system.own):
        cost, size = cost_blocks(system, unit)
        for period in range(system.periods):
            least = min(forced[index, period], energy[index, period])
            ends = np.clip(np.r_[least, size.cumsum()], least, energy[index, period])
            price, volume = _merged(np.r_[rules.floor, cost], np.diff(ends, prepend=0), rules.segments)
            if least > TIE:
                price[0] = rules.floor
            bids.da_price[index, : len(price), period] = price
            bids.da_volume[index, : len(price), period] = volume
    if system.has_fcr:
        least = system.droop_minimum[system.own]
        bids.fcr_price[:], bids.fcr_volume[:, -1] = fcr_cost[:, None], reserve - least
        bids.fcr_price[:, 0] = np.where(least > 0, system.fcr.floor, fcr_cost)
        bids.fcr_volume[:, 0] += least
    return within_limits(system, bids)


def within_limits(system: System, bids: Bids) -> Bids:
    da, fcr = (
        np.clip(price, rules.min_bid[:, None], rules.max_bid[:, None])
        for price, rules in ((bids.da_price, system.day_ahead), (bids.fcr_price, system.fcr))
    )
    return replace(bids, da_price=da, fcr_price=fcr)


def largest_output(system: System) -> np.ndarray:
    """MW by strategic unit and period: its capacity, or what its turbine gives if that is less."""
    most = np.repeat(system.capacity[:, None], system.periods, 1)
    turbines = (system.outlet_yield[:, :-1, None] * system.outlet_max[:, :-1]).sum(1)
    most[system.station_unit] = np.minimum(most[system.station_unit], turbines)
    return most[system.own]


def valid_reserve(system: System, wanted: np.ndarray, energy: np.ndarray) -> np.ndarray:
    """The FCR-N offer nearest to `wanted` that respects the minimum offer and the droop minimum."""
    least, droop = system.min_fcr_offer[:, None], system.droop_minimum[system.own]
    reserve = np.minimum(wanted, energy)
    return np.where(droop > 0, np.maximum(reserve, np.maximum(droop, least)), np.where(reserve >= least, reserve, 0.0))


def _reserve_worth_offering(markets: Sequence[DayAhead], solver: Solver) -> np.ndarray:
    """Headroom goes to FCR-N where, at the prices of a competitive clearing, it earns more than energy."""
    system = markets[0].system
    most, half = largest_output(system), system.capacity[system.own, None] / 2
    if not system.has_fcr:
        return np.zeros_like(most)
    bids = marginal_cost_bids(system, most, system.droop_minimum[system.own], must_run(system))
    dearest = np.where(bids.da_volume > 0, bids.da_price, system.day_ahead.floor).max(1)

    def advantage(market: DayAhead) -> np.ndarray:
        cleared = first_clearing(market, bids, solver)
        if cleared is None:
            return np.zeros_like(most)
        dispatch, price = cleared
        fcr_margin = merit_order(system, market.day, bids, dispatch)[0] - market.day.fcr_cost[system.own]
        energy_margin = np.maximum(price[system.bus[system.own]] - dearest, 0)
        return market.day.probability * (np.maximum(fcr_margin, 0) * (dispatch[system.own] > TIE) - energy_margin)

    worthwhile = half * (np.sum(solver.map(advantage, markets), axis=0) > TIE)
    needed = np.max([day.fcr_demand for day in system.days], axis=0)
    return worthwhile * np.minimum(needed / np.maximum(worthwhile.sum(0), TIE), 1)


def deliverable(system: System, offered: np.ndarray, outcomes: Sequence[Outcome]) -> np.ndarray:
    """The offered MW, cut to what could be delivered wherever a scenario fell short."""
    missing = np.array([outcome.undeliverable for outcome in outcomes])
    delivered = np.array([outcome.da_dispatch[system.own] for outcome in outcomes]) - missing
    return np.maximum(np.where(missing > TIE, delivered, offered).min(0), 0)


def _warn_of_breach(system: System, outcomes: Sequence[Outcome]) -> None:
    """A large problem cannot be proven infeasible in time, so this may be the only clue to a solve without bids."""
    for day, outcome in zip(system.days, outcomes, strict=True):
        below_droop = system.droop_minimum[system.own] - outcome.fcr_dispatch[system.own]
        broken = np.argwhere(np.maximum(outcome.undeliverable + outcome.unsold, below_droop) > TIE)
        if len(broken):
            unit, period = broken[0]
            log.warning(
                "offers at marginal cost break the limits of %s in scenario %s, period %d; if no bids are found, "
                "look at its bid price limits, droop minimum and minimum flows",
                *(system.unit_names[system.own[unit]], day.name, period + 1),
            )
            return


def price_taker(markets: Sequence[DayAhead], solver: Solver) -> tuple[Bids, Solution | None]:
    """Offers all capacity at cost, less what the water cannot back in some scenario."""
    system = markets[0].system
    capacity, wanted = system.capacity[system.own, None], _reserve_worth_offering(markets, solver)
    energy = np.minimum(largest_output(system), capacity - valid_reserve(system, wanted, capacity))
    forced = must_run(system)
    for cut in range(2 * _CUTS):
        bids = marginal_cost_bids(system, energy, valid_reserve(system, wanted, energy), forced)
        settled = solver.map(partial(settle_for, bids=bids, solver=solver), markets)
        outcomes = [outcome for outcome in settled if outcome is not None]
        if len(outcomes) < len(markets):
            energy = np.maximum(energy / 2, forced)
            continue
        if all(outcome.keeps_limits for outcome in outcomes):
            return bids, solution(system, bids, outcomes)
        # Water that can be neither stored nor spilled has to be sold at any price.
        unsold = [
            np.where(outcome.unsold > TIE, outcome.unsold + outcome.da_dispatch[system.own], 0) for outcome in outcomes
        ]
        forced = np.maximum(forced, np.max(unsold, axis=0))
        # Cutting one period can leave another short, so later cuts go deeper.
        energy = np.maximum(deliverable(system, energy, outcomes) * (1.0 if cut < _CUTS else 0.7), forced)
        wanted = np.minimum(wanted, capacity - energy)
    if len(outcomes) == len(markets):
        _warn_of_breach(system, outcomes)
    return bids, None
