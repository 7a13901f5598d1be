"""The mean of a problem's scenarios."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from hpcrun.problem.arrays import to_arrays
from hpcrun.problem.reader import parse_problem
from hpcrun.problem.schema import Problem

_NOT_AVERAGED = {"probability", "source_date", "suspect"}
_ANY_WEIGHT = 1e-15  # for a key that only scenarios without probability have


def mean_problem(problem: Problem) -> Problem:
    """The problem whose one scenario is the expected value of every number."""
    data = problem.model_dump(exclude_unset=True) | {"scenarios": {"mean": mean_scenario(problem)}}
    return parse_problem(data, problem.name)


def mean_scenario(problem: Problem) -> dict[str, Any]:
    """As plain data. A unit or line that only some scenarios name has its own value in the others."""
    scenarios = [scenario.model_dump(exclude=_NOT_AVERAGED) for scenario in problem.scenarios.values()]
    lines = problem.lines
    usual = {
        "capacity_mw": {name: unit.capacity_mw for name, unit in problem.units.items()},
        "cost": {name: unit.cost for name, unit in problem.units.items()},
        "line_capacity_mw": {name: line.capacity_mw for name, line in lines.items()},
        "line_reverse_capacity_mw": {
            name: line.capacity_mw if line.reverse_capacity_mw is None else line.reverse_capacity_mw
            for name, line in lines.items()
        },
        "inflow_m3s": dict.fromkeys(problem.stations, 0.0),
    }
    for key, values in usual.items():
        named = {name: values[name] for scenario in scenarios for name in scenario[key]}
        scenarios = [scenario | {key: named | scenario[key]} for scenario in scenarios]
    return dict(_mean(scenarios, to_arrays(problem).probability + _ANY_WEIGHT))


def _mean(values: Sequence[Any], weights: np.ndarray) -> Any:
    if all(value == values[0] for value in values):
        return values[0]
    if isinstance(values[0], dict):
        keys = dict.fromkeys(key for value in values for key in value)
        having = {key: [index for index, value in enumerate(values) if key in value] for key in keys}
        return {key: _mean([values[index][key] for index in found], weights[found]) for key, found in having.items()}
    if any(isinstance(value, tuple) and value and isinstance(value[0], dict) for value in values):
        return [_mean(steps, weights) for steps in zip(*_equally_long(values), strict=True)]
    return np.average(np.broadcast_arrays(*values), axis=0, weights=weights).tolist()


def _equally_long(curves: Sequence[tuple[dict[str, Any], ...]]) -> list[list[dict[str, Any]]]:
    """A shorter list of offers gets empty steps at its last price."""
    longest = max(curves, key=len)
    return [[*steps, *[(steps or longest)[-1] | {"volume_mw": 0.0}] * (len(longest) - len(steps))] for steps in curves]
