"""The paper's MILP as a Pyomo model for users to extend, and the way back from a solved model to a result."""

import logging
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any

import numpy as np
import pyomo.environ as pyo
import xarray as xr

from hpcrun.errors import InputError, SolverError
from hpcrun.lp.highs import forget_thread_count
from hpcrun.lp.pyomo_bridge import PyomoCopy
from hpcrun.lp.solver import Solver
from hpcrun.lp.tolerances import CHECKED_EUR, CHECKED_PRICE, bound_slack
from hpcrun.market.day_ahead import DayAhead, markets_of
from hpcrun.market.merit_order import merit_orders
from hpcrun.methods.bilevel.bound.ranges import widest_ranges
from hpcrun.methods.bilevel.kkt.cells import Place
from hpcrun.methods.bilevel.kkt.methods import settled
from hpcrun.methods.bilevel.kkt.model import KktModel, build
from hpcrun.methods.support import require_support, without_any_price
from hpcrun.position.feasibility import check_feasible
from hpcrun.position.outcome import Solution, solution
from hpcrun.problem.arrays import to_arrays
from hpcrun.problem.products import FCR_N
from hpcrun.problem.schema import Problem
from hpcrun.problem.system import HM3_PER_M3S_HOUR, System
from hpcrun.settlement.prices import clearing_duals
from hpcrun.solving.pyomo_checks import at_values, broken_constraints, broken_domains, objective_is
from hpcrun.solving.pyomo_labels import Labels
from hpcrun.solving.result import Results

log = logging.getLogger(__name__)

_SETTLED_AFRESH = (
    "the model's own schedule is no true clearing ({fault}), so its bids were settled afresh, and the schedule need "
    "not keep to constraints that were added to the model"
)
_REPRICED = "the bids do not reproduce the model's prices: higher ones clear the same volumes, and the result has those"
_OWN_OBJECTIVE = "the model's objective was changed, so the bids need not be the most profitable"


@dataclass(frozen=True, eq=False)
class _Origin:
    """What a Pyomo model was made from."""

    problem: Problem
    system: System
    milp: KktModel
    copy: PyomoCopy
    labels: list[Labels]  # by scenario
    built_in: frozenset[str]  # the names of its constraints


def _add_families(block: Any, copy: PyomoCopy, labels: Labels) -> None:
    for families, add in ((labels.part.columns, copy.add_variables), (labels.part.rows, copy.add_rows)):
        for family in families:
            if family.numbers.size:
                add(block, family, labels.index(labels.place(family)))


def _add_view(block: Any, labels: Labels, name: str, axes: str, members: np.ndarray, where: Any = True) -> None:
    """An expression that has the name, the labels and the unit of a result's variable."""
    place = Place(tuple(axes.split()), np.broadcast_to(where, members.shape))
    if index := labels.index(place):
        view = pyo.Expression(index)
        block.add_component(name, view)
        for label, member in zip(index, members[place.where], strict=True):
            view[label] = member


def _add_scenario_views(block: Any, labels: Labels, market: DayAhead, x: np.ndarray, problem: Problem) -> None:
    system = market.system
    stations = market.system.rival_stations
    outflow = x[labels.columns("outflow")]
    dispatch = x[labels.columns("dispatch")]
    dispatch[system.station_seller[stations]] = system.power(outflow)[stations]
    level = x[labels.columns("storage_change")] + market.scenario.initial[:, None]
    segments = np.array([len(problem.units[name].turbine or ()) for name in system.station_names], int)
    has_segment = (np.arange(outflow.shape[1] - 1) < segments[:, None])[:, :, None]
    _add_view(block, labels, "da_dispatch", "seller period", dispatch)
    _add_view(block, labels, "discharge", "station turbine_segment period", outflow[:, :-1], has_segment)
    _add_view(block, labels, "spill", "station period", outflow[:, -1])
    _add_view(block, labels, "storage", "station period", level * (HM3_PER_M3S_HOUR * system.hours))
    if system.has_fcr:
        sold = x[labels.columns("rival_reserve")]
        sold[system.own] = x[labels.columns("reserve")]
        _add_view(block, labels, "fcr_dispatch", "seller period", sold)
    else:
        # A rule that mentions the reserve also holds where none is sold.
        _add_view(block, labels, "reserve", "strategic_unit period", np.zeros(market.sale.shape))
        _add_view(block, labels, "plant_reserve", "plant period", np.zeros(market.scenario.plant_capacity.shape))


def to_pyomo(problem: Problem, *, exact_fcr: bool = False) -> Any:
    """The paper's MILP as a `ConcreteModel`; docs/pyomo.md names its components.

    Its objective is an estimate that may lie above any profit. With `exact_fcr`, further binaries take the place of
    the paper's envelopes around the FCR-N revenue.
    """
    system, cautions = without_any_price(to_arrays(problem), "to_pyomo")
    for caution in cautions:
        log.warning("%s: %s", problem.name, caution)
    require_support(system, "to_pyomo")
    check_feasible(problem, system)
    markets = markets_of(system)
    milp = build(list(map(widest_ranges, markets)), Solver().check_time, [{}] * len(markets) if exact_fcr else None)
    model = pyo.ConcreteModel(problem.name)
    copy = PyomoCopy(milp.program)
    shared = Labels(problem, system, system.scenarios[0], milp.parts[0])
    labels = [Labels(problem, system, *pair) for pair in zip(system.scenarios, milp.parts[1:], strict=True)]
    model.scenario = pyo.Block(list(problem.scenarios))
    blocks = [model.scenario[name] for name in problem.scenarios]
    for block, of_block in zip([model, *blocks], [shared, *labels], strict=True):
        _add_families(block, copy, of_block)

    x = np.array([*copy.members, 0.0], object)  # the last entry is that of ABSENT
    for prefix, curves in (("da", milp.day_ahead_curves), ("fcr", milp.fcr_curves)):
        for part, columns in curves._asdict().items():
            _add_view(model, shared, f"{prefix}_bid_{part}", "strategic_unit segment period", x[columns.swapaxes(0, 1)])
    for block, of_block, market in zip(blocks, labels, markets, strict=True):
        _add_scenario_views(block, of_block, market, x, problem)
    model.estimated_profit = pyo.Objective(expr=copy.objective(), sense=pyo.maximize)
    built_in = frozenset(component.name for component in model.component_objects(pyo.Constraint))
    model._hpcrun = _Origin(problem, system, milp, copy, labels, built_in)
    forget_thread_count()
    return model


def from_pyomo(model: Any, *, keep_schedule: bool = True) -> xr.Dataset:
    """The verified result of a solved model from `to_pyomo`. It has no bound, and its profit is added up afresh.

    The model's own clearings are kept, and with them any added constraint. Without `keep_schedule`, or if they fail
    verification, the bids are settled again.
    """
    origin = getattr(model, "_hpcrun", None)
    if not isinstance(origin, _Origin):
        raise InputError("from_pyomo needs a model that to_pyomo has made")
    try:
        return _result_of(model, origin, keep_schedule)
    finally:
        forget_thread_count()


def _result_of(model: Any, origin: _Origin, keep_schedule: bool) -> xr.Dataset:
    values = _solution_held(model, origin)
    objective = _only_objective(model, origin)
    results = Results(origin.problem, origin.system, {"method": "pyomo", "solver": "pyomo", "ties": "producer"})
    figures = {"model_objective": pyo.value(objective)}
    cautions = []
    if not objective_is(objective, origin.copy.members, origin.milp.program.gain.tolist()):
        cautions.append(_OWN_OBJECTIVE)
    if keep_schedule:
        own = origin.milp.solution_in(values)
        verdict = results.check(own)
        if verdict.ok:
            repriced = _at_the_bids_prices(origin.system, own)
            objective_then = _objective_at_prices(model, origin, repriced)
            changes = repriced.profit - own.profit, objective_then - figures["model_objective"]
            if max(map(abs, changes)) <= CHECKED_EUR + bound_slack(own.profit):
                return results.build(own, figures=figures, cautions=cautions)
            verdict = results.check(repriced)
            if verdict.ok:
                return results.build(repriced, figures=figures, cautions=[*cautions, _REPRICED])
        cautions.append(_SETTLED_AFRESH.format(fault=verdict.faults[0]))
    # The model's duals are the best guess of the prices, unless a changed model or a solver's tolerances spoil them.
    for trust_duals in (True, False):
        found = settled(origin.milp, values, Solver(), trust_duals)
        if found is not None and results.check(found).ok:
            return results.build(found, figures=figures, cautions=cautions)
    raise SolverError(
        f"{origin.problem.name}: no true clearing of the model's bids was found that keeps the producer's limits"
    )


def _solution_held(model: Any, origin: _Origin) -> np.ndarray:
    """A solve that fails leaves the values of the one before, and those then break the model."""
    name = origin.problem.name
    values = origin.copy.values()
    if values is None:
        raise InputError(f"{name}: the Pyomo model holds no solution; solve it, and load the solution into it")
    variables = model.component_data_objects(pyo.Var, active=True)
    with at_values(origin.copy.members, values.tolist()):
        broken = next(chain(broken_constraints(model), broken_domains(variables)), None)
    if broken:
        raise InputError(
            f"{name}: the values in the Pyomo model break {broken}, so they are no solution of it as it stands; "
            "it was changed after its last solve, or that solve failed"
        )
    return values


def _only_objective(model: Any, origin: _Origin) -> Any:
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1:
        raise InputError(f"{origin.problem.name}: the Pyomo model needs one active objective, not {len(objectives)}")
    if pyo.value(objectives[0], exception=False) is None:
        raise InputError(f"{origin.problem.name}: {objectives[0].name} has no value; solve the model again")
    return objectives[0]


def _at_the_bids_prices(system: System, found: Solution) -> Solution:
    """Where a range of prices clears the same volumes, the model may pick any. The bids lead to the highest."""
    outcomes = []
    for market, outcome in zip(markets_of(system), found.outcomes, strict=True):
        duals = clearing_duals(market, market.columns_of(outcome), found.bids, Solver())
        da_price = outcome.da_price if duals is None else -duals[market.bus_balance]
        highest = merit_orders(system, market.scenario, found.bids, outcome.da_dispatch, highest=True).reserves
        reserves = {name: replace(cleared, price=highest[name].price) for name, cleared in outcome.reserves.items()}
        outcomes.append(replace(outcome, da_price=da_price, reserves=reserves))
    return solution(system, found.bids, outcomes)


def _objective_at_prices(model: Any, origin: _Origin, found: Solution) -> float:
    """Raises `InputError` if what the user has added holds only at the model's own prices."""
    program = origin.milp.program
    columns = []
    prices = []
    for labels, outcome in zip(origin.labels, found.outcomes, strict=True):
        columns += labels.columns("da_price").ravel().tolist()
        prices += outcome.da_price.ravel().tolist()
        if origin.system.has_fcr:
            columns += labels.columns("fcr_price").tolist()
            prices += outcome.reserves[FCR_N].price.tolist()
    variables = [origin.copy.members[column] for column in columns]
    limits = zip(program.lower[columns], program.upper[columns], strict=True)
    limited = [variable for variable, bounds in zip(variables, limits, strict=True) if variable.bounds != bounds]
    pairs = zip(variables, prices, strict=True)
    moved = [f"fixing {one.name}" for one, price in pairs if one.fixed and abs(one.value - price) > CHECKED_PRICE]
    with at_values(variables, prices):
        broken = next(chain(moved, broken_constraints(model, origin.built_in), broken_domains(limited)), None)
        objective = pyo.value(_only_objective(model, origin))
    if broken:
        raise InputError(
            f"{origin.problem.name}: {broken} holds only at a price that the bids do not reproduce: a higher one "
            "clears the same volumes, and a settlement takes that. Limit the bids or the volumes instead"
        )
    return objective
