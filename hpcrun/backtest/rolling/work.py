"""One strategy's day, as it runs in a child process: bid, clear, and record the state that the next day starts from."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from hpcrun.api import settle
from hpcrun.backtest.rolling.strategies import case_for, offers
from hpcrun.backtest.work import warm_up
from hpcrun.cluster.shared_disk import write_record
from hpcrun.cluster.tasks import TaskError
from hpcrun.errors import InputError, SolverError
from hpcrun.exchange.ready import Rounding
from hpcrun.history.files import load_history
from hpcrun.problem.arrays import to_arrays
from hpcrun.problem.schema import Problem
from hpcrun.problem.stations import counted_yields
from hpcrun.problem.system import HM3_PER_M3S_HOUR
from hpcrun.results.dataset import stored_outcomes
from hpcrun.scenarios.state import state_after
from hpcrun.scenarios.study import BuiltProblem, build_problem, real_day_problem

__all__ = ["Study", "roll_day", "warm_up"]


@dataclass(frozen=True)
class Study:
    """All that the days of a rolling backtest share."""

    case: Mapping[str, Any]
    scenarios: Mapping[str, Any]
    history: Path | None
    solve_options: Mapping[str, Any]
    rounding: Rounding
    state: Path | None = None  # at the start of each spell


def roll_day(study: Study, strategy: str, day: date, state: Any, output: Path) -> None:
    """`state` is the one that the strategy's own day before left, or the study's."""
    history = load_history(study.history) if study.history else None
    case = case_for(strategy, study.case)
    options = {**study.solve_options, "threads": int(os.environ.get("OMP_NUM_THREADS", 1))}
    try:
        real = known = real_day_problem(case, study.scenarios, history, date=day, state=state)
        if strategy != "perfect_foresight":
            known = build_problem(case, study.scenarios, day.year, history, date=day, state=state)
        bids, solved = offers(strategy, known.problem, options, study.rounding)
        cleared = settle(real.problem, bids, ties="against")
    except (InputError, SolverError) as error:
        raise TaskError(str(error)) from error
    left = _state_left(real, cleared.isel(scenario=0))
    figures = _figures(real.problem, cleared) | {name: solved[name].item() for name in ("expected_profit", "gap")}
    figures["stored_energy"] = stored_energy(real.problem, left)
    suspect = next(iter(real.problem.scenarios.values())).suspect or ""
    write_record(output, {"state": left, "suspect": suspect, **{k: np.asarray(v).tolist() for k, v in figures.items()}})


def _state_left(real: BuiltProblem, day: xr.Dataset) -> dict[str, dict[str, Any]]:
    def by_station(values: xr.DataArray) -> dict[str, Any]:
        return dict(zip(real.problem.stations, values.transpose("station", ...).to_numpy(), strict=True))

    levels, discharge = day["storage"].isel(period=-1), day["discharge"].sum("turbine_segment")
    return state_after(real.problem, real.in_transit, *map(by_station, (levels, discharge, day["spill"])))


def stored_energy(problem: Problem, state: Mapping[str, Mapping[str, Any]]) -> float:
    """MWh that the producer counts on from the water in the reservoirs and on its way to them."""
    m3s_hours = [
        state[name]["initial_hm3"] / HM3_PER_M3S_HOUR + sum(state[name]["arrivals_m3s"]) * problem.period_hours
        for name in problem.stations
    ]
    return float(counted_yields(problem, own=True) @ m3s_hours)


def _water_used(problem: Problem, cleared: xr.Dataset) -> float:
    """In MWh, which is what the releases cost at a future price of 1."""
    ((name, scenario),) = problem.scenarios.items()
    system = to_arrays(
        problem.model_copy(update={"scenarios": {name: scenario.model_copy(update={"future_price": 1})}})
    )
    outflow = stored_outcomes(cleared, problem, system)[0].outflow
    return float((system.scenarios[0].own_release_cost[:, :, None] * outflow).sum() * system.hours)


def _figures(problem: Problem, cleared: xr.Dataset) -> dict[str, Any]:
    day = cleared.isel(scenario=0)
    plants = [name for names in problem.bidders.values() for name in names]
    buses = [problem.units[names[0]].bus for names in problem.bidders.values()]
    undeliverable = float(day["undeliverable"].sum()) * problem.period_hours
    charge = undeliverable * problem.markets.day_ahead.price_cap
    return {
        **{name: day[name] for name in ("profit_day_ahead", "profit_fcr", "profit_fuel")},
        **{name: day[name] for name in ("fcr_price", "spill", "storage")},
        "profit_intraday": day["profit_intraday"] + charge,
        "profit_undeliverable": 0.0 - charge,
        "undeliverable": undeliverable,
        "water_used": _water_used(problem, cleared),
        "future_price": next(iter(problem.scenarios.values())).future_price,
        "da_price": day["da_price"].sel(bus=buses).mean("bus"),
        "da_sale": day["da_dispatch"].sel(unit=plants).sum("unit"),
        "fcr_sale": day["fcr_dispatch"].sel(unit=plants).sum("unit"),
        "output": day["output"].sel(unit=plants).sum("unit"),
        "discharge": day["discharge"].sum("turbine_segment"),
    }
