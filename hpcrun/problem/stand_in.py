"""A plain turbine in place of a station's generators, for what needs only a yield: water values and the look-ahead."""

from collections.abc import Mapping

import numpy as np

from hpcrun.problem.head import gross_head_at, station_outputs
from hpcrun.problem.schema import Problem, TurbineSegment, Unit

_SAMPLES = 41


def usual_volumes(problem: Problem) -> dict[str, float]:
    """hm3 by station: the scenarios' mean at the start, or half full in a case that has no scenarios yet."""
    volumes = {}
    for name, unit in problem.units.items():
        if unit.reservoir:
            given = [one.initial_hm3[name] for one in problem.scenarios.values() if name in one.initial_hm3]
            volumes[name] = float(np.mean(given or [unit.reservoir.min_hm3, unit.reservoir.max_hm3]))
    return volumes


def _best_point(unit: Unit, name: str, head: np.ndarray) -> tuple[float, float]:
    """The flow and MW at which a generator, running alone, gives most for its water."""
    generator = (unit.generators or {})[name]
    least, most = generator.flow_range
    tables = [generator.curve.m3s] if generator.curve else [curve.m3s for curve in generator.efficiency or ()]
    flows = np.unique(np.concatenate([np.linspace(least, most, _SAMPLES), *tables]).clip(least, most))
    flows = flows[flows > 0]
    mw = station_outputs(unit, {name: flows}, head)[name].clip(0)
    is_allowed = (mw >= generator.output_range[0]) & (mw <= generator.output_range[1])
    for zone in generator.rough_zones:
        is_allowed &= (mw <= zone.from_mw) | (mw >= zone.to_mw)
    yields = np.where(is_allowed | ~is_allowed.any(), mw / flows, 0.0)
    best = np.flatnonzero(yields >= yields.max() * (1 - 1e-12))[-1]
    return float(flows[best]), float(mw[best])


def best_yield(problem: Problem, station: str, hm3: Mapping[str, float] | None = None) -> float:
    """The most MW for each m3/s, with these volumes in the reservoirs."""
    unit = problem.units[station]
    if not unit.generators:
        return max((segment.mw_per_m3s for segment in unit.turbine or ()), default=0.0)
    head = gross_head_at(problem, station, hm3 or usual_volumes(problem))
    points = [_best_point(unit, name, head) for name in unit.generators]
    return max(mw / flow for flow, mw in points)


def turbine_of(problem: Problem, station: str) -> tuple[TurbineSegment, ...]:
    """Its own turbine; for generators, a segment up to their best points and one beyond; for a lake, a closed one."""
    unit = problem.units[station]
    if not unit.generators:
        return unit.turbine or (TurbineSegment(max_m3s=0, mw_per_m3s=0),)
    head = gross_head_at(problem, station, usual_volumes(problem))
    best_flow, best_mw = np.sum([_best_point(unit, name, head) for name in unit.generators], axis=0)
    full = {name: generator.flow_range[1] for name, generator in unit.generators.items()}
    full_mw = sum(map(float, station_outputs(unit, full, head).values()))
    first = TurbineSegment(max_m3s=best_flow, mw_per_m3s=best_mw / best_flow)
    extra_flow = sum(full.values()) - best_flow
    if extra_flow < 1e-9:
        return (first,)
    extra_yield = np.clip((full_mw - best_mw) / extra_flow, 0, first.mw_per_m3s)
    return first, TurbineSegment(max_m3s=extra_flow, mw_per_m3s=extra_yield)


def segment_count(problem: Problem, station: str) -> int:
    """Of `discharge` in a result."""
    return len(turbine_of(problem, station))
