"""What is recorded of a settled day. `schema` has the units."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from hpcrun.backtest.gates import Sales
from hpcrun.backtest.schema import TOTALS
from hpcrun.exchange.next_state import state_left
from hpcrun.problem.arrays import to_arrays
from hpcrun.problem.products import DAY_AHEAD, FCR_N
from hpcrun.problem.schema import Problem
from hpcrun.problem.stations import counted_yields
from hpcrun.problem.system import HM3_PER_M3S_HOUR
from hpcrun.results.dataset import stored_outcomes
from hpcrun.scenarios.study import BuiltProblem


def day_totals(problem: Problem, settled: xr.Dataset) -> dict[str, float]:
    totals = {}
    for name, variable in TOTALS.items():
        total = float(settled[name].sum())
        totals[name] = total if variable.units == "EUR" else total * problem.period_hours
    totals["profit_undeliverable"] = settled["profit_imbalance"].item()
    totals["profit_intraday"] += totals["profit_undeliverable"]
    totals["profit_reserves"] = float(settled["profit_reserve"].sum() - settled["profit_fcr"].sum())
    totals["reserve_not_held"] = float(settled["reserve_not_held"].sum()) * problem.period_hours
    return totals


def gate_figures(products: Sequence[str], problem: Problem, sales: Sales, delivered: xr.Dataset) -> dict[str, Any]:
    """What the auctions paid, which the settlement of their commitments leaves out."""
    charges = delivered["profit_reserve"].isel(scenario=0).to_series()
    earned = {name: sales.eur[name] + float(charges[name]) for name in problem.markets.products}
    sold = {market: mw.sum(0).tolist() for market, mw in sales.mw.items()}
    nothing = [0.0] * problem.periods
    assert sales.da_price is not None
    return {
        "profit_day_ahead": sales.eur[DAY_AHEAD],
        "profit_fcr": earned.get(FCR_N, 0.0),
        "profit_reserves": sum(eur for name, eur in earned.items() if name != FCR_N),
        "profit_reserve": [earned.get(name, 0.0) for name in products],
        "reserve_sale": [sold.get(name, nothing) for name in products],
        "da_price": sales.da_price.tolist(),
        "da_sale": sold[DAY_AHEAD],
        "fcr_price": [],  # each auction has its own
        "fcr_sale": sold.get(FCR_N, nothing),
    }


def water_figures(real: BuiltProblem, settled: xr.Dataset, products: Sequence[str]) -> dict[str, Any]:
    """Where the water is carried: how the river ran, and the state that the next day starts from."""
    problem = real.problem
    [scenario] = problem.scenarios.values()
    day = settled.isel(scenario=0)
    day["discharge"] = day["discharge"].sum("turbine_segment")
    own = day.sel(unit=[name for names in problem.bidders.values() for name in names])
    buses = [problem.units[names[0]].bus for names in problem.bidders.values()]
    series = {
        **{name: day[name] for name in ("fcr_price", "discharge", "spill", "storage")},
        "da_price": day["da_price"].sel(bus=buses).mean("bus"),
        "da_sale": own["da_dispatch"].sum("unit"),
        "fcr_sale": own["fcr_dispatch"].sum("unit"),
        "output": own["output"].sum("unit"),
    }

    state = state_left(real, settled)
    return {
        **{name: values.to_numpy().tolist() for name, values in series.items()},
        "profit_reserve": [0.0] * len(products),
        "reserve_sale": [[0.0] * problem.periods] * len(products),
        "state": real.state.lasting(state),
        "stored_energy": _stored_energy(problem, state),
        "water_used": _water_used(problem, settled),
        "future_price": water_price(problem),
        "suspect": scenario.suspect or "",
    }


def water_price(problem: Problem) -> float:
    """EUR/MWh in a problem of one scenario: the reservoirs' values at their starting levels, weighted by energy."""
    [given] = problem.scenarios.values()
    yields = counted_yields(problem, own=True)
    if not (given.water_value or given.water_cuts) or not yields.any():
        return given.future_price
    [scenario] = to_arrays(problem).scenarios
    stored = np.maximum(-scenario.storage_min, 1e-9)
    return round(float(scenario.own_terminal_value @ stored / (yields @ stored)), 6)


def _stored_energy(problem: Problem, state: Mapping[str, Mapping[str, Any]]) -> float:
    """MWh that the producer counts on from the water in the reservoirs and on its way to them."""
    m3s_hours = [
        state[name]["initial_hm3"] / HM3_PER_M3S_HOUR + sum(state[name]["arrivals_m3s"]) * problem.period_hours
        for name in problem.stations
    ]
    return float(counted_yields(problem, own=True) @ m3s_hours)


def _water_used(problem: Problem, settled: xr.Dataset) -> float:
    """In MWh, which is what the releases cost if all water is worth 1 EUR/MWh."""
    at_one = {"future_price": 1, "water_value": {}, "water_cuts": ()}
    scenarios = {name: scenario.model_copy(update=at_one) for name, scenario in problem.scenarios.items()}
    system = to_arrays(problem.model_copy(update={"scenarios": scenarios}))
    [outcome] = stored_outcomes(settled, problem, system)
    return float((system.scenarios[0].own_release_cost[:, :, None] * outcome.outflow).sum() * system.hours)
