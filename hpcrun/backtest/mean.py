"""The mean of a problem's scenarios. The schema's traits say how each key is averaged."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from hpcrun.problem.arrays import to_arrays
from hpcrun.problem.reader import parse_problem
from hpcrun.problem.schema import Problem, Scenario, WaterValueCurve
from hpcrun.problem.traits import Trait, keys_with, usual_of

_ANY_WEIGHT = 1e-15  # for a key that only scenarios without probability have


def mean_problem(problem: Problem) -> Problem:
    """The problem whose one scenario is the expected value of every number."""
    return with_scenarios(problem, {"mean": mean_scenario(problem)})


def with_scenarios(problem: Problem, scenarios: Mapping[str, Any]) -> Problem:
    return parse_problem(problem.model_dump(exclude_unset=True) | {"scenarios": scenarios}, problem.name)


def mean_scenario(problem: Problem) -> dict[str, Any]:
    """As plain data. What only some scenarios give has its usual value in the others."""
    weights = to_arrays(problem).probability + _ANY_WEIGHT
    scenarios = [scenario.model_dump() for scenario in problem.scenarios.values()]
    labels = keys_with(Scenario, Trait.LABEL)
    without_mean = keys_with(Scenario, Trait.NO_MEAN)
    mean = {}
    for key in (key for key in Scenario.model_fields if key not in labels):
        values = [scenario[key] for scenario in scenarios]
        mean[key] = values[weights.argmax()] if key in without_mean else _mean(_filled(problem, key, values), weights)
    in_cuts = {name for cut in mean["water_cuts"] for name in cut["eur_per_hm3"]}
    mean["water_value"] = {name: value for name, value in mean["water_value"].items() if name not in in_cuts}
    return mean


def _filled(problem: Problem, key: str, values: list[Any]) -> list[Any]:
    usual = usual_of(Scenario, key)
    if usual is None or all(value is None for value in values):
        return values
    filled = []
    for scenario, value in zip(problem.scenarios.values(), values, strict=True):
        if isinstance(value, dict):
            value = {name: usual.value(problem, scenario, name) for other in values for name in other} | value
        filled.append(usual.value(problem, scenario, "") if value is None else value)
    return filled


def _mean(values: Sequence[Any], weights: np.ndarray) -> Any:
    if all(value == values[0] for value in values):
        return values[0]
    if any(isinstance(value, dict) and _is_curve(value) for value in values):
        return _mean_curve(values, weights)
    if isinstance(values[0], dict):
        keys = dict.fromkeys(key for value in values for key in value)
        having = {key: [index for index, value in enumerate(values) if key in value] for key in keys}
        return {key: _mean([values[index][key] for index in found], weights[found]) for key, found in having.items()}
    if any(isinstance(value, tuple) and value and isinstance(value[0], dict) for value in values):
        return [_mean(steps, weights) for steps in zip(*_equally_long(values), strict=True)]
    # A look-ahead's prices may go on beyond it.
    length = min((len(value) for value in values if isinstance(value, tuple)), default=None)
    series = [value[:length] if isinstance(value, tuple) else value for value in values]
    return np.average(np.broadcast_arrays(*series), axis=0, weights=weights).tolist()


def _is_curve(value: Mapping[str, Any]) -> bool:
    return set(value) == set(WaterValueCurve.model_fields)


def _mean_curve(values: Sequence[Any], weights: np.ndarray) -> dict[str, list[float]]:
    """At each level, the mean price. A plain price is a flat curve."""
    curves = [value if isinstance(value, dict) else {"hm3": [0.0], "eur_per_mwh": [value]} for value in values]
    levels = np.unique(np.concatenate([curve["hm3"] for curve in curves]))
    prices = []
    for curve in curves:
        step = np.searchsorted(curve["hm3"], levels, side="right") - 1
        prices.append(np.take(curve["eur_per_mwh"], step, mode="clip"))
    return {"hm3": levels.tolist(), "eur_per_mwh": np.average(prices, axis=0, weights=weights).tolist()}


def _equally_long(curves: Sequence[tuple[dict[str, Any], ...]]) -> list[list[dict[str, Any]]]:
    """A shorter list of offers gets empty steps at its last price."""
    longest = max(curves, key=len)
    return [[*steps, *[(steps or longest)[-1] | {"volume_mw": 0.0}] * (len(longest) - len(steps))] for steps in curves]
