"""What generators give at given discharges and levels. Every reported output is held to these functions."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from hpcrun.problem.generator_schema import Generator, LevelTable
from hpcrun.problem.schema import Problem, Unit

MW_PER_M3S_METRE = 9.81e-3


def level_table(unit: Unit) -> LevelTable | None:
    return None if unit.reservoir is None else unit.reservoir.level


def level_m(table: LevelTable, hm3: ArrayLike) -> np.ndarray:
    return np.asarray(np.interp(np.asarray(hm3, float), table.hm3, table.m))


def gross_head(unit: Unit, level: ArrayLike, level_below: ArrayLike = -np.inf) -> np.ndarray:
    """The level less the tailwater, which is the outlet or the level below, whichever is higher. All in metres."""
    assert unit.outlet_level_m is not None
    return np.subtract(level, np.maximum(unit.outlet_level_m, level_below))


def gross_head_at(problem: Problem, station: str, hm3: Mapping[str, ArrayLike]) -> np.ndarray:
    """With these volumes in the reservoirs. NaN for a station whose output does not depend on its head."""
    unit = problem.units[station]
    table = level_table(unit)
    if table is None or unit.outlet_level_m is None:
        return np.array(np.nan)
    level = level_m(table, hm3[station])
    if unit.downstream is not None and (below := level_table(problem.units[unit.downstream])):
        return gross_head(unit, level, level_m(below, hm3[unit.downstream]))
    return gross_head(unit, level)


def head_loss(unit: Unit, generator: str, discharge: Mapping[str, ArrayLike]) -> np.ndarray:
    """Metres lost in the main tunnel and the generator's penstock. A generator that is left out stands still."""
    generators = unit.generators or {}
    penstock = generators[generator].penstock
    in_tunnel = np.zeros(())
    in_penstock = np.zeros(())
    for name, flow in discharge.items():
        in_tunnel = in_tunnel + np.asarray(flow)
        if generators[name].penstock == penstock:
            in_penstock = in_penstock + np.asarray(flow)
    return unit.main_loss * in_tunnel**2 + unit.penstock_loss.get(penstock or "", 0.0) * in_penstock**2


def running_output(generator: Generator, flow: ArrayLike, net_head: ArrayLike) -> np.ndarray:
    """MW = 0.00981 x flow x net head x efficiency; or what its `curve` says, whatever the head."""
    flow, net_head = np.broadcast_arrays(np.asarray(flow, float), np.asarray(net_head, float))
    if generator.curve:
        return np.asarray(np.interp(flow, generator.curve.m3s, generator.curve.mw))
    curves = generator.efficiency or ()
    heads = [curve.head_m for curve in curves]
    percent = np.zeros(flow.shape)
    for curve, is_this in zip(curves, np.eye(len(curves)), strict=True):
        percent += np.interp(net_head, heads, is_this) * np.interp(flow, curve.m3s, curve.percent)
    shaft = MW_PER_M3S_METRE * flow * net_head * percent / 100
    output = shaft
    if table := generator.generator_efficiency:
        # That efficiency is given by output, so the output is a fixed point.
        for _ in range(100):
            before = output
            output = shaft * np.interp(output, table.mw, table.percent) / 100
            if np.abs(output - before).max(initial=0) < 1e-10:
                break
    return np.asarray(output)


def station_outputs(unit: Unit, discharge: Mapping[str, ArrayLike], head: ArrayLike) -> dict[str, np.ndarray]:
    """MW by generator, for the m3/s through each and the station's gross head. One without a flow gives nothing."""
    generators = unit.generators or {}
    outputs = {}
    for name, flow in discharge.items():
        net_head = np.subtract(head, head_loss(unit, name, discharge))
        outputs[name] = np.where(np.greater(flow, 0), running_output(generators[name], flow, net_head), 0.0)
    return outputs
