"""Runs parts of the bound by themselves, which a short solve may not get to."""

import numpy as np

from hpcrun.lp.solver import Solver
from hpcrun.lp.tolerances import CHECKED_MW, CHECKED_PRICE, SOLVER
from hpcrun.market.bids import no_bids
from hpcrun.market.congestion import proven_zones
from hpcrun.market.day_ahead import markets_of
from hpcrun.methods.bilevel.bound.ranges import proven_ranges, widest_ranges
from hpcrun.methods.bilevel.bound.spells import HIGH, LOW
from hpcrun.methods.bilevel.bound.stages import Stages
from hpcrun.settlement.clearing import Clearing
from hpcrun.settlement.prices import clearing_duals


def lagrangian_bound(system, stages=40):
    """After about so many stages; an iteration takes two. NaN where the bound does not apply."""
    # numba takes a second to import.
    from hpcrun.methods.bilevel.bound.by_period.lagrangian import LagrangianBound

    solver = Solver.for_rounds()
    zonal = proven_zones(system, solver).system
    if len(set(zonal.bus[zonal.own])) > 1:
        return np.nan
    ranges = [proven_ranges(market, solver) for market in markets_of(zonal)]
    bound = LagrangianBound(ranges, solver, lambda _: None, lambda _: None)
    work = Stages(bound.stages())
    for _ in range(stages * (system.periods + len(ranges)) // 2):
        work.step(solver)
    return bound.bound


def _random_clearings(market, rng, trials):
    """Columns and duals under random bids."""
    system, solver, clearing = market.system, Solver(), Clearing(market)
    for trial in range(trials):
        bids = no_bids(system)
        share = rng.choice([0, 0.4, 1], (len(system.own), rng.choice([1, system.periods])))
        bids.da_price[:] = rng.choice([system.day_ahead.floor, rng.uniform(0, 80), system.day_ahead.cap])
        bids.da_volume[:, 0] = share * system.least_capacity
        release = clearing.release_for(bids, bids.da_volume.sum(1), solver)
        x = None if release is None else clearing.clear(bids, release, solver).values
        duals = None if x is None else clearing_duals(market, x[: len(market.gain)], bids, solver, best=trial % 2 == 0)
        if duals is not None:
            yield x, duals


def _rivers_allow(ranges, outflow, water_price):
    """Whether the rivers' program of the Lagrangian bound has this schedule, in the regimes that it has."""
    from hpcrun.methods.bilevel.bound.by_period.water import Rivers

    rivers, solver = Rivers(ranges, Solver()), Solver()
    program, columns, regimes = rivers.program, np.arange(outflow.size), rivers.regimes
    program.lower[columns] = np.maximum(program.lower[columns], outflow.ravel() - CHECKED_MW)
    program.upper[columns] = np.minimum(program.upper[columns], outflow.ravel() + CHECKED_MW)
    # Random bids may break the producer's own limits.
    rows = dict(program.row_families)
    for own in (rows["own_reservoir_balance"], rows["min_release"], rows["ramp"]):
        program.drop(own)
    if regimes is not None:
        price = water_price[list(ranges.market.system.rival_stations).index(regimes.station)]
        regime = np.searchsorted(regimes.limits[:-1, HIGH], price - SOLVER)
        program.fix(regimes.weight, regime == np.arange(len(regimes.limits))[:, None])
    return solver.solve(program).status == "optimal"


def true_clearings_ruled_out(market, rng, trials=4):
    """What the proven ranges, and the rivers' program built on them, wrongly exclude."""
    # With little time left, the ranges are narrowed in larger steps.
    ranges = proven_ranges(market, Solver.for_rounds().within(rng.choice([5.9, np.inf])))
    widest, rivals = widest_ranges(market), market.system.rival_stations
    faults = set()
    for x, duals in _random_clearings(market, rng, trials):
        price, water = -duals[market.bus_balance], duals[market.reservoir_balance]
        # Where a clearing has many water prices, the ranges speak only of those within the widest limits.
        if _beyond(water, widest.water[:, rivals]) > CHECKED_PRICE:
            continue
        if max(_beyond(price, ranges.price), _beyond(water, ranges.water[:, rivals])) > CHECKED_PRICE:
            faults.add("a true price lies beyond its range")
        elif not _rivers_allow(ranges, x[market.outflow], water):
            faults.add("the rivers' program lacks a true schedule")
    return sorted(faults)


def _beyond(values, limits):
    return np.maximum(limits[LOW] - values, values - limits[HIGH]).max(initial=0)
