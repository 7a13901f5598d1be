"""Whether the values that a Pyomo model holds are a solution of it as it now stands."""

from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn

from hpcrun.lp.tolerances import CHECKED_MW

# Of a row's largest factor. Solvers take a binary within this of 0 or 1 for whole, and big-Ms magnify that.
_WHOLE_WITHIN = 1e-5


def _is_outside(member: Any, value: float, slack: float) -> bool:
    is_below = member.lb is not None and value < member.lb - slack
    return is_below or (member.ub is not None and value > member.ub + slack)


def _breaks(constraint: Any) -> bool:
    value = pyo.value(constraint.body, exception=False)
    if value is None:
        return True
    if not _is_outside(constraint, value, CHECKED_MW):
        return False
    factors = generate_standard_repn(constraint.body, quadratic=False).linear_coefs
    return _is_outside(constraint, value, CHECKED_MW + _WHOLE_WITHIN * max(map(abs, factors), default=0))


def broken_constraints(model: Any, apart_from: Collection[str] = ()) -> Iterator[str]:
    """The names of the active ones that do not hold. `apart_from` names components."""
    for component in model.component_objects(pyo.Constraint, active=True):
        if component.name not in apart_from:
            yield from (member.name for member in component.values() if member.active and _breaks(member))


def broken_domains(variables: Iterable[Any]) -> Iterator[str]:
    for variable in variables:
        if variable.value is None:
            continue
        is_fraction = variable.is_integer() and abs(variable.value - round(variable.value)) > CHECKED_MW
        if is_fraction or _is_outside(variable, variable.value, CHECKED_MW):
            yield f"the domain of {variable.name}"


def objective_is(objective: Any, variables: list[Any], gains: list[float]) -> bool:
    """Whether it maximises just these gains."""
    linear = generate_standard_repn(objective.expr, quadratic=False)
    if objective.sense != pyo.maximize or not linear.is_linear():
        return False
    found = {id(variable): gain for variable, gain in zip(linear.linear_vars, linear.linear_coefs, strict=True)}
    pairs = zip(variables, gains, strict=True)
    is_same = all(variable.fixed or abs(found.pop(id(variable), 0) - gain) <= CHECKED_MW for variable, gain in pairs)
    return is_same and not found


@contextmanager
def at_values(variables: list[Any], values: list[float]) -> Iterator[None]:
    before = [variable.value for variable in variables]
    try:
        for variable, value in zip(variables, values, strict=True):
            variable.set_value(value, skip_validation=True)
        yield
    finally:
        for variable, value in zip(variables, before, strict=True):
            variable.set_value(value, skip_validation=True)
