"""Reads and validates problems."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from hpcrun.config.faults import Fault, Origin
from hpcrun.config.fields import shown, to_number
from hpcrun.config.validation import validate
from hpcrun.config.yaml_reader import read_yaml
from hpcrun.errors import InputError
from hpcrun.problem.checks import system_faults
from hpcrun.problem.generator_checks import generator_faults
from hpcrun.problem.reserve_checks import reserve_faults
from hpcrun.problem.scenario_checks import scenario_faults
from hpcrun.problem.schema import FORMAT_VERSION, Problem


def parse_problem(data: Mapping[str, Any], source: str = "problem") -> Problem:
    """Validates plain data with the keys of a problem file. `source` names it in messages."""
    problem, faults = examine_problem(data, Origin(source))
    Origin(source).refuse(faults)
    return problem


def load_problem(path: str | Path) -> Problem:
    """Reads and validates a problem file. InputError has a message for each fault."""
    document = read_yaml(path)
    problem, faults = examine_problem(document.data, document.origin)
    document.origin.refuse([*document.faults, *faults])
    return problem


def examine_problem(data: Any, origin: Origin, with_scenarios: bool = True) -> tuple[Problem, list[Fault]]:
    """The problem and all its faults. The problem is fit for use only if there are none."""
    _require_known_format(data, origin)
    problem, faults = validate(Problem, data if with_scenarios else {**data, "scenarios": {}})
    problem = _with_producer(problem)
    faulty = {fault.path[0] for fault in faults}
    for key in ("buses", "units", "scenarios") if with_scenarios else ("buses", "units"):
        if key in data and key not in faulty and not getattr(problem, key):
            faults.append(Fault((key,), "needs at least one entry"))
    for check in (system_faults, generator_faults, scenario_faults, reserve_faults):
        faults += check(problem)
    return problem, faults


def _with_producer(problem: Problem) -> Problem:
    """If `producer` is given, its units and no others are strategic."""
    if not isinstance(problem.producer, str):
        return problem
    units = {
        name: unit.model_copy(update={"strategic": unit.owner == problem.producer})
        for name, unit in problem.units.items()
    }
    return problem.model_copy(update={"units": units})


def _require_known_format(data: Any, origin: Origin) -> None:
    if data is None:
        raise InputError(f"{origin.name}: is empty")
    if not isinstance(data, Mapping):
        raise InputError(f"{origin.name}: must be a mapping with keys such as name and periods, not {shown(data)}")
    version = float(FORMAT_VERSION)
    with suppress(ValueError):  # reported with the other faults
        version = to_number(data.get("format_version", FORMAT_VERSION))
    if version > FORMAT_VERSION:
        cause = f"version {version:g} needs a newer hpcrun; this one reads up to {FORMAT_VERSION}"
        origin.refuse([Fault(("format_version",), cause)])
