"""The keys of a problem that can make it infeasible, so that each can be left out on trial and found in its file."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, TypeVar

from pydantic import BaseModel

from hpcrun.config.faults import KeyPath, Origin
from hpcrun.problem.schema import Problem, Unit

_OF_SCENARIOS = ("min_final_hm3", "min_hm3", "max_hm3", "min_release_m3s", "min_spill_m3s")
_OF_UNITS = ("min_release_m3s", "min_spill_m3s", "max_spill_m3s", "max_ramp_m3s_per_h", "droop")
_TURBINE_MINIMUM = "turbine.min_m3s"
Model = TypeVar("Model", bound=BaseModel)


class Limit(NamedTuple):
    unit: str
    key: str
    scenario: str | None = None  # None for a key of the unit itself

    def place(self, origins: Sequence[Origin]) -> str | None:
        """The file and line that set it."""
        paths: list[KeyPath] = [("units", self.unit, self.key.partition(".")[0])]
        if self.scenario is not None:
            in_state = (self.unit, self.key)
            paths = [in_state, ("scenarios", self.scenario, self.key, self.unit)]
            paths.append(("every_scenario", self.key, self.unit))
        lines = (f"{one.name}, line {one.lines[path]}" for one in origins for path in paths if path in one.lines)
        return next(lines, None)


def limits_of(problem: Problem, scenario: str) -> Iterator[Limit]:
    for key in _OF_SCENARIOS:
        yield from (Limit(name, key, scenario) for name in getattr(problem.scenarios[scenario], key))
    for name, unit in problem.units.items():
        yield from (Limit(name, key) for key in _OF_UNITS if getattr(unit, key) != Unit.model_fields[key].default)
        if any(segment.min_m3s for segment in unit.turbine or ()):
            yield Limit(name, _TURBINE_MINIMUM)


def without(problem: Problem, limit: Limit) -> Problem:
    if limit.scenario is not None:
        scenario = problem.scenarios[limit.scenario]
        others = {name: value for name, value in getattr(scenario, limit.key).items() if name != limit.unit}
        return _with(problem, "scenarios", {**problem.scenarios, limit.scenario: _with(scenario, limit.key, others)})
    unit = problem.units[limit.unit]
    if limit.key == _TURBINE_MINIMUM:
        unit = _with(unit, "turbine", tuple(_with(segment, "min_m3s", 0.0) for segment in unit.turbine or ()))
    else:
        unit = _with(unit, limit.key, Unit.model_fields[limit.key].default)
    return _with(problem, "units", {**problem.units, limit.unit: unit})


def _with(model: Model, key: str, value: Any) -> Model:
    return model.model_copy(update={key: value})
