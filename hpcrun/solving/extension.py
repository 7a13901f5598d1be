"""Runs a user's extension on a problem. docs/extensions.md describes it."""

import inspect
import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from hpcrun.config.faults import unknown
from hpcrun.config.fields import shown
from hpcrun.errors import InputError, SolverError
from hpcrun.lp.program import Program
from hpcrun.lp.solver import Solver
from hpcrun.position.extension import add_rows
from hpcrun.problem.extension import Rows, extension_of
from hpcrun.problem.schema import Problem
from hpcrun.problem.system import System
from hpcrun.storage.digest import digest
from hpcrun.storage.model_source import ModelSource, names_own_model, read_model

# No quantity of a real problem is larger.
_ANY_QUANTITY = 1e10


def read_extension(reference: Any, config_folders: Sequence[Path] = ()) -> ModelSource:
    """Runs none of it."""
    if not isinstance(reference, str | Path) or not names_own_model(str(reference)):
        raise InputError(f"extension: must be FILE.py, FILE.py:function or module:function, not {shown(reference)}")
    return read_model(str(reference), config_folders, key="extension", function="extend")


@dataclass(frozen=True)
class OwnRules:
    """A user's code, and the parameters that it is called with."""

    source: ModelSource
    parameters: Mapping[str, Any]

    @property
    def digest(self) -> str:
        return digest(self.source.digest, self._parameters_text)

    @property
    def _parameters_text(self) -> str:
        return json.dumps(self.parameters, sort_keys=True)

    @property
    def label(self) -> str:
        return Path(self.source.modules[0].path).name

    @property
    def options(self) -> dict[str, Any]:
        """The arguments of `hpcrun.solve`."""
        return {"extension": self.source, "parameters": self.parameters}

    @property
    def attrs(self) -> dict[str, str]:
        """What a result records."""
        return {
            "extension": self.source.reference,
            "extension_text": self.source.modules[0].text.decode(errors="replace"),
            "extension_parameters": self._parameters_text,
            "extension_digest": self.digest,
        }

    def added_to(self, problem: Problem, system: System) -> System:
        """Raises `InputError` with the user's file and line."""
        from hpcrun.solving.pyomo_view import View

        view = View(problem, system)
        with self.source.imported() as extend:
            _check_call(extend, self.parameters)
            returned = extend(view.model, **self.parameters)
            if returned is not None and returned is not view.model:
                raise InputError(f"{self.source.function} must change the model that it is given, and return nothing")
            rows = view.rows()
            _check_solvable(rows)
        probability = {scenario.name: scenario.probability for scenario in system.scenarios}
        return replace(system, extension=extension_of(self.label, rows, view.offer_count, probability))


def own_rules(extension: str | Path | ModelSource | None, parameters: Mapping[str, Any] | None) -> OwnRules | None:
    if extension is None:
        if parameters:
            raise InputError("parameters: they are for an extension, but none is given")
        return None
    if not isinstance(parameters, Mapping | None):
        raise InputError(f"parameters: must be a mapping of names to values, not {shown(parameters)}")
    try:
        plain = json.loads(json.dumps(dict(parameters or {}), default=lambda value: value.tolist()))
    except (AttributeError, TypeError, ValueError):
        raise InputError("parameters: may hold only numbers, text, lists and mappings, as results store them") from None
    return OwnRules(extension if isinstance(extension, ModelSource) else read_extension(extension), plain)


def _check_call(extend: Callable[..., Any], parameters: Mapping[str, Any]) -> None:
    signature = inspect.signature(extend)
    takes_any = any(one.kind is one.VAR_KEYWORD for one in signature.parameters.values())
    known = list(signature.parameters)[1:]
    if strangers := [name for name in parameters if name not in known and not takes_any]:
        raise InputError(unknown("parameter", strangers[0], known) if known else "the function takes no parameters")
    try:
        signature.bind(None, **parameters)
    except TypeError as error:
        raise InputError(f"cannot be called as {extend.__name__}(model, **parameters): {error}") from None


def _check_solvable(rows: Rows) -> None:
    """On their own, whatever the planner's variables are."""
    program = Program()
    quantities = program.variables("quantity", rows.quantity_count, -_ANY_QUANTITY, _ANY_QUANTITY)
    columns = add_rows(program, rows, quantities)
    program.integer[:] = 0
    if Solver().solve(program).status == "infeasible":
        raise InputError("its constraints contradict each other")
    program.reward(columns[rows.quantity_count :], rows.gain[rows.quantity_count :])
    try:
        is_unbounded = Solver().solve(program).status == "infeasible"
    except SolverError:
        is_unbounded = True
    if is_unbounded:
        raise InputError("its objective has no limit; one of its variables lacks a bound or a constraint")
