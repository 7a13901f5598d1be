"""What the rivers' multipliers are worth in each mode of a period."""

from dataclasses import dataclass

import numpy as np

from hpcrun.lp.tolerances import EQUAL
from hpcrun.methods.bilevel.bound.by_period.layers import ModeBoxes, producers_bus
from hpcrun.methods.bilevel.bound.by_period.pieces import rival_segments
from hpcrun.methods.bilevel.bound.by_period.producer import OwnCost, Producer
from hpcrun.methods.bilevel.bound.by_period.values import RivalGains
from hpcrun.methods.bilevel.bound.by_period.water import Multipliers
from hpcrun.methods.bilevel.bound.spells import HIGH, LOW
from hpcrun.problem.system import System


@dataclass(frozen=True, eq=False)
class Gains:
    rivals: RivalGains
    own_cost: OwnCost
    benchmark: np.ndarray  # case, bus: weighted MW
    weight: np.ndarray  # case, rivals' turbine segment


def _weighted_output(system: System, weight: np.ndarray, power: np.ndarray) -> np.ndarray:
    """By bus, for MW by piece."""
    bus = system.bus[system.station_seller[rival_segments(system)[0]]]
    return (weight * power[:, : len(bus)]) @ (bus[:, None] == np.arange(system.bus_count))


def _of_benchmarks(
    system: System, boxes: ModeBoxes, weight: np.ndarray, benchmark: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """At each bus the bound gains price x (weighted output - benchmark): by mode and end, and per MW of each segment.

    The producer's price is tried at both ends of its range. At buses not tied to it, the larger of the terms at both
    ends is convex in the output, and so at most its chord.
    """
    in_mode = weight[boxes.case]
    price = boxes.price
    least, most = (_weighted_output(system, in_mode, power) for power in (boxes.least_power, boxes.most_power))
    surplus = np.array([least, most]) - benchmark[boxes.case]
    at_ends = np.maximum(price[..., LOW] * surplus, price[..., HIGH] * surplus)
    slope = np.where(most > least + EQUAL, (at_ends[HIGH] - at_ends[LOW]) / np.maximum(most - least, EQUAL), 0.0)
    # By mode, end and bus.
    own_price = price[:, producers_bus(system), ::-1, None]
    is_tied = boxes.is_tied[:, None]
    slope = np.where(is_tied, own_price, slope[:, None])
    fixed = np.where(is_tied, own_price * surplus[LOW, :, None], at_ends[LOW, :, None]).sum(2)
    # The lowest price can only be best where the rivals may fall short of their benchmark.
    fixed[(surplus[LOW] * boxes.is_tied).sum(1) >= 0, 1] = -np.inf
    return fixed, in_mode[:, None] * slope[..., system.bus[system.station_seller[rival_segments(system)[0]]]]


def gains_of(
    system: System, period: int, boxes: ModeBoxes, producer: Producer, multipliers: list[Multipliers]
) -> Gains:
    case_counts = [len(one.per_case) for one in multipliers]
    weight = np.repeat([one.weight for one in multipliers], case_counts, axis=0)
    benchmark = np.repeat([one.benchmark[:, period] for one in multipliers], case_counts, axis=0)
    per_case = np.concatenate([one.per_case[:, period] for one in multipliers])
    segments = weight.shape[1]
    rivals, own = np.split(np.vstack([one.per_mw[..., period] for one in multipliers]), [segments], axis=1)
    own_cost = producer.running_cost.copy()
    own_cost[:, : own.shape[1]] -= own

    only_the_top = np.array([0.0, -np.inf]), np.zeros(())
    fixed, per_mw = _of_benchmarks(system, boxes, weight, benchmark) if weight.any() else only_the_top
    fixed = fixed + (per_case[boxes.case] + (rivals[boxes.case] * boxes.least_power[:, :segments]).sum(1))[:, None]
    per_extra_mw = np.zeros((len(fixed), 2, boxes.least_power.shape[1]))
    per_extra_mw[..., :segments] = rivals[boxes.case, None] + per_mw
    return Gains(RivalGains(fixed, per_extra_mw), producer.cost_of(own_cost), benchmark, weight)


def prices_used(
    system: System, gains: Gains, boxes: ModeBoxes, mode: np.ndarray, power: np.ndarray, own_price: np.ndarray
) -> np.ndarray:
    """By case and bus: the prices that the bound puts on the benchmarks, in these modes and with these MW."""
    least, most, actual = (
        _weighted_output(system, gains.weight, part)
        for part in (boxes.least_power[mode], boxes.most_power[mode], power)
    )
    low, high = boxes.price[mode].transpose(2, 0, 1)
    at_least, at_most = np.where(np.array([least, most]) > gains.benchmark, high, low)
    price = at_least + (at_most - at_least) * (actual - least) / np.maximum(most - least, EQUAL)
    return np.where(boxes.is_tied[mode], own_price[:, None], price)
