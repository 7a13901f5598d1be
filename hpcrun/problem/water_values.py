"""What the producer's water is worth after the last period: a price, curves over the level, or cuts."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from hpcrun.problem import schema
from hpcrun.problem.system import HM3_PER_M3S_HOUR, Cuts


class _Planes(NamedTuple):
    """EUR = the least of `eur + eur_per_hm3 @ level`, with the levels of `stations` in hm3."""

    stations: list[int]
    eur: np.ndarray  # cut
    eur_per_hm3: np.ndarray  # cut, station


def _of_curve(station: int, curve: schema.WaterValueCurve, mwh_per_hm3: float) -> _Planes:
    levels = np.array(curve.hm3)
    slopes = np.array(curve.eur_per_mwh) * mwh_per_hm3
    values = np.append(0, np.cumsum(slopes[:-1] * np.diff(levels)))
    return _Planes([station], values - slopes * levels, slopes[:, None])


def _of_cuts(number: Mapping[str, int], cuts: tuple[schema.WaterCut, ...]) -> _Planes:
    names = list(dict.fromkeys(name for cut in cuts for name in cut.eur_per_hm3))
    slopes = np.array([[cut.eur_per_hm3.get(name, 0.0) for name in names] for cut in cuts])
    at = np.array([[cut.at_hm3.get(name, 0.0) for name in names] for cut in cuts])
    values = np.array([cut.future_eur for cut in cuts])
    return _Planes([number[name] for name in names], values - (slopes * at).sum(1), slopes)


def own_water_values(
    stations: tuple[str, ...], given: schema.Scenario, yields: np.ndarray, received: np.ndarray, hours: float
) -> tuple[np.ndarray, tuple[Cuts, ...]]:
    """By station, the value of an hour of 1 m3/s at the starting level; and how the value bends away from that.

    `received` is all that flows into each station unless another releases more, in periods of 1 m3/s.
    """
    number = {name: index for index, name in enumerate(stations)}
    marginal = given.future_price * yields
    groups = [_of_cuts(number, given.water_cuts)] if given.water_cuts else []
    for name, value in given.water_value.items():
        station = number[name]
        if isinstance(value, schema.WaterValueCurve):
            groups.append(_of_curve(station, value, yields[station] / HM3_PER_M3S_HOUR))
        else:
            marginal[station] = value * yields[station]

    start = np.array([given.initial_hm3[name] for name in stations], float)
    untouched = start + received * hours * HM3_PER_M3S_HOUR
    bends = []
    for group in groups:
        slopes = group.eur_per_hm3 * HM3_PER_M3S_HOUR
        # At a kink, the water that is used first counts.
        binding = np.argmin(group.eur + group.eur_per_hm3 @ (start[group.stations] - 1e-9))
        marginal[group.stations] = slopes[binding]
        values = group.eur + group.eur_per_hm3 @ untouched[group.stations]
        bends.append(Cuts(np.array(group.stations), (values - values.min()) / hours, slopes - slopes[binding]))
    return marginal, tuple(bends)
