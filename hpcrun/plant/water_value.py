"""What the water that is used would have earned later."""

import numpy as np

from hpcrun.lp.expression import NOTHING, Expression, total
from hpcrun.lp.program import Program, Sum
from hpcrun.problem.system import Scenario, System

# EUR for an hour of 1 m3/s. They decide only among schedules that earn the same, and are no part of any profit.
_FOR_DISCHARGE = 1e-5
_FOR_SPILL = 1e-4


def release_cost(scenario: Scenario, outflow: np.ndarray) -> Expression:
    """A release costs the water's value at the starting level where it leaves, less that where it arrives."""
    return total(scenario.own_release_cost[:, :, None], outflow)


def release_cost_by_period(scenario: Scenario, outflow: np.ndarray) -> np.ndarray:
    return (scenario.own_release_cost[:, :, None] * outflow).sum((0, 1))


def _gained_by_release(system: System) -> np.ndarray:
    """By station, releasing station and outlet: what it gains. Water on its way counts where it is heading."""
    count, outlets = system.outlet_yield.shape
    gained = -np.eye(count)[:, :, None] * np.ones(outlets)
    for arc in system.waterways.arcs:
        gained[arc.target, arc.source, arc.outlets] += arc.share
    return gained


def add_scarcity_cost(program: Program, system: System, scenario: Scenario, outflow: np.ndarray) -> Expression:
    """What the water costs beyond `release_cost`, where its value depends on the level.

    cost >= -(offset + slopes x the change that the releases make to the final levels), for each cut
    """
    if not scenario.water_cuts:
        return NOTHING
    released = program.variables("released", outflow.shape[:2], -np.inf, np.inf)
    program.equal("released", released.shape, 0, (-1, released), Sum(1, outflow.transpose(2, 0, 1)))
    cost = program.variables("scarcity_cost", len(scenario.water_cuts), -np.inf, np.inf)
    gained = _gained_by_release(system)
    for column, cuts in zip(cost, scenario.water_cuts, strict=True):
        slopes = np.einsum("kn,nso->sok", cuts.slopes, gained[cuts.stations])
        program.at_least(
            "water_cut", len(cuts.offsets), -cuts.offsets, (1, column), Sum(slopes, released[..., None], 2)
        )
    return total(1, cost)


def scarcity_cost(system: System, scenario: Scenario, outflow: np.ndarray) -> float:
    if not scenario.water_cuts:
        return 0.0
    change = np.einsum("nso,so->n", _gained_by_release(system), outflow.sum(-1))
    return -sum(float((cuts.offsets + cuts.slopes @ change[cuts.stations]).min()) for cuts in scenario.water_cuts)


def wastefulness(system: System, outflow: np.ndarray) -> Expression:
    """A tie-break that keeps water whatever its value: it is spilled only for want of room, as late as can be."""
    stations = system.own_stations
    yields = system.outlet_yield[stations]
    best = yields.max(1, keepdims=True, initial=0)
    # A poor segment is a worse way to lose water than the spillway.
    wasted = 3 * _FOR_SPILL * (1 - yields / np.where(best > 0, best, 1))
    cost = np.repeat((_FOR_DISCHARGE + wasted)[:, :, None], outflow.shape[-1], 2)
    cost[:, -1] = _FOR_SPILL * np.linspace(2, 1, outflow.shape[-1])
    return total(cost, outflow[stations])
