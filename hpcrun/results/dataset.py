"""Turns bids and outcomes into a result's dataset, and back."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from hpcrun import __version__
from hpcrun.market.bids import Bids, Curve, empty_curve
from hpcrun.position.outcome import Outcome, Solution, profit_parts, solution
from hpcrun.problem.arrays import to_arrays
from hpcrun.problem.products import DAY_AHEAD, FCR_N, Rules
from hpcrun.problem.schema import Problem
from hpcrun.problem.stations import counted_yields
from hpcrun.problem.system import System
from hpcrun.results.files import stored_problem
from hpcrun.results.migration import migrated
from hpcrun.results.outcomes import OutcomeLayout, by_product
from hpcrun.results.schema import CLEARING, COMPETITIVE, FCR_VIEWS, FORMAT, FORMAT_VERSION, VARIABLES


def _segment_count(problem: Problem, system: System) -> int:
    fcr = problem.markets.fcr
    return max(fcr.bid_segments if fcr else 0, *(rules.segments for rules in system.markets.values()))


def coordinates(problem: Problem, system: System) -> dict[str, np.ndarray]:
    names = {
        "scenario": list(problem.scenarios),
        "unit": list(problem.units),
        "strategic_unit": list(problem.bidders),
        "station": problem.stations,
        "generator": list(system.generators.names),
        "bus": list(problem.buses),
        "line": list(problem.lines),
        "product": [product.name for product in system.products],
    }
    counts = {
        "period": problem.periods,
        "later_period": problem.look_ahead_periods,
        "segment": _segment_count(problem, system),
        "turbine_segment": system.outlet_yield.shape[1] - 1,
    }
    labels = {dim: np.array(values, dtype=str) for dim, values in names.items()}
    return labels | {dim: np.arange(1, count + 1) for dim, count in counts.items()}


def _bid_values(problem: Problem, system: System, bids: Bids) -> dict[str, np.ndarray]:
    def padded(steps: np.ndarray) -> np.ndarray:
        unused = _segment_count(problem, system) - steps.shape[1]
        return np.pad(steps, ((0, 0), (0, unused), (0, 0)), constant_values=np.nan)

    energy = bids.energy.packed()
    reserves = [bids.reserves[product.name].packed() for product in system.products]
    shape = padded(energy.price).shape
    return {
        "da_bid_price": padded(energy.price),
        "da_bid_volume": padded(energy.volume),
        "reserve_bid_price": by_product([padded(curve.price) for curve in reserves], *shape),
        "reserve_bid_volume": by_product([padded(curve.volume) for curve in reserves], *shape),
    }


def outcome_values(problem: Problem, system: System, outcomes: Sequence[Outcome]) -> dict[str, np.ndarray]:
    """All variables that follow from the outcomes, the profits among them."""
    of_scenarios = []
    for scenario, outcome in zip(system.scenarios, outcomes, strict=True):
        parts = profit_parts(system, scenario, outcome)
        found: dict[str, Any] = OutcomeLayout(problem, system, scenario).variables(outcome)
        found["profit"] = sum(parts.values())
        found["profit_fcr"] = parts.get(FCR_N, 0.0)
        found["profit_reserve"] = by_product([parts.pop(product.name) for product in system.products])
        of_scenarios.append(found | {f"profit_{part}": earned for part, earned in parts.items()})
    # Adding 0 removes negative zeros.
    values = {name: np.array([one[name] for one in of_scenarios]) + 0.0 for name in of_scenarios[0]}
    values["expected_profit"] = system.probability @ values["profit"]
    return values


def solution_values(problem: Problem, system: System, found: Solution) -> dict[str, np.ndarray]:
    return _bid_values(problem, system, found.bids) | outcome_values(problem, system, found.outcomes)


def input_values(problem: Problem, system: System) -> dict[str, np.ndarray]:
    """The variables that repeat the problem's data, for plots and slicing."""
    scenarios = system.scenarios
    layout = OutcomeLayout(problem, system, scenarios[0])
    yields = np.array([counted_yields(problem, own=True)])
    if len(system.generators.with_head):
        yields = np.array([counted_yields(problem, True, one.initial_hm3) for one in problem.scenarios.values()])
    yields[yields == 0] = np.nan
    demands = [[one.reserves[product.name].demand for product in system.products] for one in scenarios]
    has_imbalance_price = [one.imbalance_price is not None for one in problem.scenarios.values()]
    return {
        "probability": np.array([one.probability for one in scenarios]),
        "da_demand": np.array([one.demand for one in scenarios]),
        "reserve_demand": np.array([by_product(demand, system.periods) for demand in demands]),
        "intraday_sell_price": np.array([one.sell_price for one in scenarios]),
        "intraday_buy_price": np.array([one.buy_price for one in scenarios]),
        "imbalance_price": np.where(
            np.array(has_imbalance_price)[:, None], [one.deficit_price for one in scenarios], np.nan
        ),
        "da_committed": system.committed[DAY_AHEAD],
        "reserve_committed": by_product(
            [system.committed[one.name] for one in system.products], len(system.own), system.periods
        ),
        "capacity": np.array([layout.by_unit(one.plant_capacity, one.capacity) for one in scenarios]),
        "water_value": np.array([one.own_terminal_value for one in scenarios]) / yields,
        "strategic": layout.is_plant.astype(np.int8),
    }


def _fcr_views(values: Mapping[str, Any], products: list[str]) -> dict[str, np.ndarray]:
    if FCR_N not in products:
        return {}
    return {
        view: values[name].take(products.index(FCR_N), VARIABLES[name].dims.index("product"))
        for name, view in FCR_VIEWS.items()
        if name in values
    }


def result_dataset(problem: Problem, system: System, known: Mapping[str, Any]) -> xr.Dataset:
    """Variables that are neither in the problem nor `known` are NaN."""
    coords = coordinates(problem, system)
    coords["progress"] = np.arange(1, len(known.get("progress_seconds", ())) + 1)
    values: dict[str, Any] = {"source_date": [scenario.source_date or "" for scenario in problem.scenarios.values()]}
    values |= input_values(problem, system) | dict(known)
    values |= _fcr_views(values, coords["product"].tolist())
    variables = {}
    for name, variable in VARIABLES.items():
        data = values[name] if name in values else np.full([len(coords[dim]) for dim in variable.dims], np.nan)
        variables[name] = xr.Variable(variable.dims, data, {"units": variable.units, "long_name": variable.long_name})
    labelled = {dim: (dim, data, {"units": "1", "long_name": dim.replace("_", " ")}) for dim, data in coords.items()}
    attrs = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "hpcrun_version": __version__,
        "name": problem.name,
        "period_hours": problem.period_hours,
        "problem": problem.model_dump_json(exclude_unset=True),
    }
    return xr.Dataset(variables, labelled, attrs)


def stored_values(result: xr.Dataset, name: str) -> np.ndarray:
    return result.variables[name].transpose(*VARIABLES[name].dims).to_numpy()


def _read(result: xr.Dataset, name: str) -> np.ndarray:
    """FCR-N is taken from its own variables, since those are what users' programs change."""
    values = stored_values(result, name)
    products = result["product"].values.tolist()
    if name in FCR_VIEWS and FCR_N in products:
        values = values.copy()
        product_first = np.moveaxis(values, VARIABLES[name].dims.index("product"), 0)
        product_first[products.index(FCR_N)] = stored_values(result, FCR_VIEWS[name])
    return values


def differing_views(result: xr.Dataset, names: Iterable[str] = FCR_VIEWS) -> list[str]:
    """The variables by product that say something else of FCR-N than its own do."""
    return [
        name for name in names if not np.array_equal(_read(result, name), stored_values(result, name), equal_nan=True)
    ]


def _stored_curve(price: np.ndarray, volume: np.ndarray, rules: Rules) -> Curve:
    unused = np.isnan(volume)
    before = np.fmax.accumulate(np.where(unused, rules.min_bid[:, None], price), axis=1)
    # Steps past the market's limit are kept if they are used, for verification to find.
    width = price.shape[1] if (~unused[:, rules.segments :]).any() else rules.segments
    return Curve(np.where(unused, before, price)[:, :width], np.where(unused, 0.0, volume)[:, :width])


def stored_bids(result: xr.Dataset, system: System | None = None, prefix: str = "") -> Bids:
    """The bids of a result. An unused step gets volume 0 and the price of the step before it."""
    result = migrated(result)
    system = system or to_arrays(stored_problem(result))
    energy = _stored_curve(
        _read(result, f"{prefix}da_bid_price"), _read(result, f"{prefix}da_bid_volume"), system.day_ahead
    )
    prices = _read(result, f"{prefix}reserve_bid_price")
    volumes = _read(result, f"{prefix}reserve_bid_volume")
    stored = result["product"].values.tolist()
    reserves = {}
    for product in system.products:
        if product.name in stored:
            index = stored.index(product.name)
            reserves[product.name] = _stored_curve(prices[index], volumes[index], product.rules)
        else:
            reserves[product.name] = empty_curve(product.rules)
    return Bids(energy, reserves)


def stored_outcomes(result: xr.Dataset, problem: Problem, system: System, prefix: str = "") -> list[Outcome]:
    result = migrated(result)
    values = {name: _read(result, prefix + name) for name, variable in CLEARING.items() if "scenario" in variable.dims}
    values["keeps_limits"] = stored_values(result, "keeps_limits")
    if prefix == COMPETITIVE:
        values["keeps_limits"] = np.ones(len(system.scenarios))
    return [
        OutcomeLayout(problem, system, scenario).outcome({name: array[index] for name, array in values.items()})
        for index, scenario in enumerate(system.scenarios)
    ]


def stored_solution(result: xr.Dataset, problem: Problem, system: System, prefix: str = "") -> Solution:
    """The result's own, or with the prefix `COMPETITIVE` its baseline. It has no duals."""
    return solution(system, stored_bids(result, system, prefix), stored_outcomes(result, problem, system, prefix))


def has_competitive_clearing(result: xr.Dataset) -> bool:
    return not np.isnan(stored_values(result, f"{COMPETITIVE}da_dispatch")).all()
