"""The planner's quantities as a Pyomo model for an extension, and the way back from what that adds to linear rows."""

from collections.abc import Iterator, Sequence
from itertools import product
from math import prod
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
import scipy.sparse as sparse
from pyomo.repn import generate_standard_repn

from hpcrun.errors import InputError
from hpcrun.plant.schedule import Schedule
from hpcrun.position.extension import Quantities
from hpcrun.problem.extension import Rows
from hpcrun.problem.products import DAY_AHEAD
from hpcrun.problem.schema import Problem
from hpcrun.problem.system import HM3_PER_M3S_HOUR, Scenario, System
from hpcrun.problem.waterways import SPILLWAY, TURBINE

_UNDERSTOOD = (pyo.Block, pyo.Var, pyo.Constraint, pyo.Objective, pyo.Expression, pyo.Param, pyo.Set, pyo.RangeSet)
_WITHOUT_EFFECT = (pyo.SetOf, pyo.Suffix, pyo.BuildAction, pyo.BuildCheck)


class _Meaning(NamedTuple):
    """A Pyomo variable is factor x the sum of these columns + constant."""

    columns: list[int]
    factor: float = 1.0
    constant: float = 0.0


class _Linear(NamedTuple):
    columns: list[int]
    coefficients: list[float]
    constant: float


class View:
    """`model` has the variables, and the expected profit as its objective. The planner holds their constraints."""

    def __init__(self, problem: Problem, system: System) -> None:
        self.system = system
        self.quantity_count = 0
        self.variables: list[Any] = []
        self.own: list[Any] = []
        self.meanings: dict[int, _Meaning] = {}
        self.model = model = pyo.ConcreteModel(problem.name)
        model.problem = problem
        model.period_hours = system.hours
        model.periods = pyo.RangeSet(system.periods)
        model.bidders = pyo.Set(initialize=list(problem.bidders))
        model.units = pyo.Set(initialize=system.plant_names)
        model.stations = pyo.Set(initialize=[system.station_names[index] for index in system.own_stations])
        model.products = pyo.Set(initialize=[one.name for one in system.products])
        offered = self._numbered(len(system.markets), *system.most_capacity.shape)
        self.offer_count = offered.size
        self._add(model, "da_offered", [model.bidders], offered[0])
        self._add(model, "reserve_offered", [model.products, model.bidders], offered[1:])
        model.scenario = pyo.Block(list(problem.scenarios))
        for scenario in system.scenarios:
            self._add_scenario(model.scenario[scenario.name], scenario)
        shares = [block.probability * block.profit for block in model.scenario.values()]
        model.expected_profit = pyo.Expression(expr=sum(shares))
        model.objective = pyo.Objective(expr=model.expected_profit, sense=pyo.maximize)

    def _numbered(self, *shape: int) -> np.ndarray:
        numbers = self.quantity_count + np.arange(prod(shape)).reshape(shape)
        self.quantity_count += numbers.size
        return numbers

    def _add_scenario(self, block: Any, scenario: Scenario) -> None:
        system = self.system
        model = self.model
        first = self.quantity_count
        profit = self._numbered()
        output = self._numbered(*scenario.plant_capacity.shape)
        outflow = self._numbered(*scenario.outlet_max.shape)
        storage = self._numbered(*scenario.inflow.shape)
        held = self._numbered(len(system.products), *output.shape)
        sales = self._numbered(len(system.markets), *system.most_capacity.shape)
        sell, buy = self._numbered(2, *system.most_capacity.shape)
        schedule = Schedule(outflow, storage, output, dict(zip(model.products, held, strict=True)), outflow[..., :0])
        by_market = dict(zip([DAY_AHEAD, *model.products], sales, strict=True))
        order = Quantities(profit, schedule, by_market, sell, buy).flat(system)
        assert np.array_equal(order, np.arange(first, self.quantity_count))

        block.probability = float(scenario.probability)
        block.profit = pyo.Var()
        self._register(block.profit, _Meaning([first]))
        own = system.own_stations
        hm3 = HM3_PER_M3S_HOUR * system.hours
        self._add(block, "output", [model.units], output)
        self._add(block, "discharge", [model.stations], outflow[own, TURBINE].swapaxes(1, 2))
        self._add(block, "spill", [model.stations], outflow[own, SPILLWAY].swapaxes(1, 2))
        self._add(block, "storage", [model.stations], storage[own], hm3, hm3 * scenario.initial[own, None])
        self._add(block, "reserve_held", [model.products, model.units], held)
        self._add(block, "da_dispatch", [model.bidders], sales[0])
        self._add(block, "reserve_sold", [model.products, model.bidders], sales[1:])
        self._add(block, "intraday_sell", [model.bidders], sell)
        self._add(block, "intraday_buy", [model.bidders], buy)

    def _add(
        self, block: Any, name: str, sets: Sequence[Any], columns: np.ndarray, factor: float = 1.0, constant: Any = 0.0
    ) -> None:
        """`columns` are by the sets and the period. A further axis is summed."""
        axes = [*sets, self.model.periods]
        variable = pyo.Var(*axes)
        block.add_component(name, variable)
        if len(variable):
            constants = np.broadcast_to(constant, columns.shape[: len(axes)]).ravel().tolist()
            summed = columns.reshape(len(variable), -1).tolist()
            for labels, members, offset in zip(product(*axes), summed, constants, strict=True):
                self._register(variable[labels], _Meaning(members, factor, offset))

    def _register(self, variable: Any, meaning: _Meaning) -> None:
        self.variables.append(variable)
        self.meanings[id(variable)] = meaning

    def rows(self) -> Rows:
        """All that has been added to the model. Raises `InputError` for what the planner cannot hold."""
        self._check_components()
        names = []
        limits = []
        bodies = []
        for name, lower, body, upper in self._relations():
            names.append(name)
            bodies.append(body)
            limits.append([_or(lower, -np.inf) - body.constant, _or(upper, np.inf) - body.constant])
        objective = self._objective()
        width = self.quantity_count + len(self.own)
        row = np.repeat(np.arange(len(bodies)), [len(body.columns) for body in bodies])
        column = np.array([column for body in bodies for column in body.columns], int)
        value = np.array([value for body in bodies for value in body.coefficients], float)
        matrix = sparse.csr_array((value, (row, column)), shape=(len(bodies), width))
        matrix.eliminate_zeros()
        row_lower, row_upper = np.reshape(limits, (-1, 2)).T
        return Rows(
            matrix=matrix,
            row_lower=row_lower,
            row_upper=row_upper,
            names=np.array(names, object),
            lower=np.array([_or(variable.lb, -np.inf) for variable in self.own], float),
            upper=np.array([_or(variable.ub, np.inf) for variable in self.own], float),
            integer=np.array([variable.is_integer() for variable in self.own], bool),
            gain=np.bincount(np.array(objective.columns, int), objective.coefficients, width).astype(float),
            offset=objective.constant,
        )

    def _check_components(self) -> None:
        for component in self.model.component_objects(active=True):
            if component.ctype not in (*_UNDERSTOOD, *_WITHOUT_EFFECT):
                raise InputError(
                    f"{component.name} is a {component.ctype.__name__}, but the planner holds only linear constraints; "
                    "state it with binary variables"
                )

    def _relations(self) -> Iterator[tuple[str, float | None, _Linear, float | None]]:
        """The constraints, and the limits that were set on the planner's variables."""
        for constraint in self.model.component_data_objects(pyo.Constraint, active=True):
            name = constraint.name
            yield name, constraint.lb, self._linear(name, constraint.body), constraint.ub
        for variable in self.variables:
            if not variable.is_continuous():
                raise InputError(f"{variable.name} cannot be made whole; set it equal to an integer of your own")
            if variable.fixed or variable.bounds != (None, None):
                columns, factor, constant = self.meanings[id(variable)]
                lower, upper = (variable.value, variable.value) if variable.fixed else variable.bounds
                yield f"the limit on {variable.name}", lower, _Linear(columns, [factor] * len(columns), constant), upper

    def _objective(self) -> _Linear:
        objectives = list(self.model.component_data_objects(pyo.Objective, active=True))
        if len(objectives) != 1:
            raise InputError(
                f"the model needs one active objective, not {len(objectives)}; change model.objective.expr, "
                "or deactivate that objective and add your own"
            )
        sign = 1 if objectives[0].sense == pyo.maximize else -1
        return self._linear(objectives[0].name, sign * objectives[0].expr)

    def _linear(self, name: str, expression: Any) -> _Linear:
        found = generate_standard_repn(expression, quadratic=False)
        if not found.is_linear():
            raise InputError(f"{name} is not linear, and the planner holds only linear constraints and objectives")
        columns = []
        coefficients = []
        constant = float(found.constant)
        for variable, coefficient in zip(found.linear_vars, found.linear_coefs, strict=True):
            meaning = self._meaning(variable)
            columns += meaning.columns
            coefficients += [coefficient * meaning.factor] * len(meaning.columns)
            constant += coefficient * meaning.constant
        if not np.isfinite([constant, *coefficients]).all():
            raise InputError(f"{name} has a number that is not finite")
        return _Linear(columns, coefficients, constant)

    def _meaning(self, variable: Any) -> _Meaning:
        if id(variable) not in self.meanings:
            if variable.model() is not self.model:
                raise InputError(f"the variable {variable.name} is no part of the model that the function was given")
            if not (variable.is_continuous() or variable.is_integer()):
                raise InputError(f"{variable.name} must be real, integer or binary")
            self.meanings[id(variable)] = _Meaning([self.quantity_count + len(self.own)])
            self.own.append(variable)
        return self.meanings[id(variable)]


def _or(limit: float | None, otherwise: float) -> float:
    return otherwise if limit is None else limit
