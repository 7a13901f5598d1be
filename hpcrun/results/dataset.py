"""Turns bids and outcomes into a result's dataset, and back."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from hpcrun import __version__
from hpcrun.market.bids import Bids, Curve
from hpcrun.position.outcome import Outcome, profit_parts
from hpcrun.problem.arrays import to_arrays
from hpcrun.problem.products import DAY_AHEAD, FCR_N
from hpcrun.problem.schema import Problem
from hpcrun.problem.system import System
from hpcrun.results.files import stored_problem
from hpcrun.results.outcomes import OUTCOME_VARIABLES, OutcomeLayout
from hpcrun.results.schema import FORMAT, FORMAT_VERSION, VARIABLES

_PREFIXES = {DAY_AHEAD: "da", FCR_N: "fcr"}


def coordinates(problem: Problem) -> dict[str, np.ndarray]:
    markets, units = problem.markets, problem.units
    names = {
        "scenario": list(problem.scenarios),
        "unit": list(units),
        "strategic_unit": list(problem.bidders),
        "station": problem.stations,
        "bus": list(problem.buses),
        "line": list(problem.lines),
    }
    counts = {
        "period": problem.periods,
        "segment": max(markets.day_ahead.bid_segments, markets.fcr.bid_segments if markets.fcr else 0),
        "turbine_segment": max(len(unit.turbine or ()) for unit in units.values()),
    }
    labels = {dim: np.array(values, dtype=str) for dim, values in names.items()}
    return labels | {dim: np.arange(1, count + 1) for dim, count in counts.items()}


def _bid_values(bids: Bids, segments: int) -> dict[str, np.ndarray]:
    values = {}
    for prefix, curve in (("da", bids.energy), ("fcr", bids.fcr)):
        packed = curve.packed()
        padding = ((0, 0), (0, segments - packed.price.shape[1]), (0, 0))
        values[f"{prefix}_bid_price"] = np.pad(packed.price, padding, constant_values=np.nan)
        values[f"{prefix}_bid_volume"] = np.pad(packed.volume, padding, constant_values=np.nan)
    return values


def outcome_values(problem: Problem, system: System, outcomes: Sequence[Outcome]) -> dict[str, np.ndarray]:
    """All variables that follow from the outcomes, the profits among them."""
    layout, of_scenarios = OutcomeLayout(problem, system), []
    for scenario, outcome in zip(system.scenarios, outcomes, strict=True):
        parts = profit_parts(system, scenario, outcome)
        parts["fcr"] = parts.pop(FCR_N, 0.0)
        profits = {f"profit_{part}": earned for part, earned in parts.items()} | {"profit": sum(parts.values())}
        of_scenarios.append({**layout.variables(scenario, outcome), **profits})
    # Adding 0 removes negative zeros.
    values = {name: np.array([one[name] for one in of_scenarios]) + 0.0 for name in of_scenarios[0]}
    values["expected_profit"] = system.probability @ values["profit"]
    return values


def input_values(problem: Problem, system: System) -> dict[str, np.ndarray]:
    """The variables that repeat the problem's data, for plots and slicing."""
    fields = {"da_demand": "demand", "intraday_sell_price": "sell_price", "intraday_buy_price": "buy_price"}
    fields |= {"probability": "probability"} | ({"fcr_demand": "fcr_demand"} if problem.markets.fcr else {})
    layout = OutcomeLayout(problem, system)
    return {
        **{name: np.array([getattr(one, field) for one in system.scenarios]) for name, field in fields.items()},
        "capacity": np.array([layout.by_unit(one.plant_capacity, one.capacity) for one in system.scenarios]),
        "strategic": layout.is_plant.astype(np.int8),
    }


def result_dataset(
    problem: Problem, system: System, bids: Bids | None, outcomes: Sequence[Outcome], known: Mapping[str, Any]
) -> xr.Dataset:
    """Variables that are neither in the bids, the outcomes nor `known` are NaN."""
    coords = coordinates(problem) | {"progress": np.arange(1, len(known.get("progress_seconds", ())) + 1)}
    values: dict[str, Any] = {"source_date": [scenario.source_date or "" for scenario in problem.scenarios.values()]}
    values |= input_values(problem, system) | dict(known)
    if bids is not None:
        values |= _bid_values(bids, len(coords["segment"])) | outcome_values(problem, system, outcomes)
    variables = {}
    for name, (dims, units, long_name, _) in VARIABLES.items():
        data = values[name] if name in values else np.full([len(coords[dim]) for dim in dims], np.nan)
        variables[name] = xr.Variable(dims, data, {"units": units, "long_name": long_name})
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
    return result[name].transpose(*VARIABLES[name].dims).to_numpy()


def stored_bids(result: xr.Dataset, system: System | None = None) -> Bids:
    """The bids of a result. An unused step gets volume 0 and the price of the step before it."""
    system = system or to_arrays(stored_problem(result))
    curves = {}
    for market, rules in system.markets.items():
        price, volume = (stored_values(result, f"{_PREFIXES[market]}_bid_{name}") for name in ("price", "volume"))
        unused = np.isnan(volume)
        before = np.fmax.accumulate(np.where(unused, rules.min_bid[:, None], price), axis=1)
        # Steps past the market's limit are kept if they are used, for verification to find.
        width = price.shape[1] if (~unused[:, rules.segments :]).any() else rules.segments
        curves[market] = Curve(np.where(unused, before, price)[:, :width], np.where(unused, 0.0, volume)[:, :width])
    return Bids.of(curves)


def stored_outcomes(result: xr.Dataset, problem: Problem, system: System) -> list[Outcome]:
    layout, values = OutcomeLayout(problem, system), {name: stored_values(result, name) for name in OUTCOME_VARIABLES}
    return [
        layout.outcome(scenario, {name: array[index] for name, array in values.items()})
        for index, scenario in enumerate(system.scenarios)
    ]
