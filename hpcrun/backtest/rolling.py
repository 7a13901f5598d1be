"""Plans `hpcrun rolling`: bids anew each day from the past alone, with the water carried through a spell of days."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from datetime import date, timedelta
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from hpcrun.backtest.dataset import empty_dataset
from hpcrun.backtest.desk import has_given_prices
from hpcrun.backtest.plan import HistoryDay, Plan, StrategyDay, Study
from hpcrun.backtest.schema import ROLLING, ROLLING_FILE
from hpcrun.backtest.strategies import DESK_STRATEGIES, Strategy, comparisons, rolling_strategies
from hpcrun.backtest.summary import summarise_rolling
from hpcrun.config.faults import unknown
from hpcrun.errors import InputError
from hpcrun.exchange.ready import check_tick
from hpcrun.forecast.fit import Fit
from hpcrun.forecast.settings import is_forecast, without_forecast
from hpcrun.methods.settings import checked_settings
from hpcrun.position.feasibility import check_feasible
from hpcrun.problem.arrays import to_arrays
from hpcrun.scenarios.case import Case, parse_case
from hpcrun.scenarios.dates import on_date
from hpcrun.scenarios.origins import origins_of
from hpcrun.scenarios.readers.scenario_table import read_scenario_table
from hpcrun.scenarios.study import BuiltProblem, build_problem, forecast_fits, real_day_problem
from hpcrun.storage.stamped import format_of

MAX_DAYS = 3660


@dataclass(frozen=True)
class Request:
    study: Study
    solve_options: Mapping[str, Any]
    starts: Sequence[date]  # ascending
    days: int  # of each spell
    strategies: Sequence[str]  # none means all that the case has
    folder: Path
    case_file: Path | None = None  # for messages

    @property
    def output(self) -> Path:
        return self.folder / ROLLING_FILE

    def dates(self, start: date) -> list[date]:
        return [start + timedelta(later) for later in range(self.days)]


def plan_rolling(request: Request) -> Plan:
    """Checks all input, and writes nothing."""
    rounding = checked_settings(request.solve_options).rounding
    _check_request(request)
    forecasts = _first_forecasts(request)
    first = forecasts[0]
    check_tick(to_arrays(first.problem), rounding.price_tick)
    notes = list(dict.fromkeys(warning for forecast in forecasts for warning in forecast.warnings))
    if first.attrs["synthetic"]:
        notes.insert(0, "the data is SYNTHETIC, not market history; give history=FILE.nc for real data")

    known = rolling_strategies(request.study.products)
    has_reserves = bool(first.problem.markets.products)
    usual = [name for name, strategy in known.items() if has_reserves or "fcr" not in strategy.case_changes]
    usual = [name for name in usual if not name.startswith("only_")]
    if request.study.products:
        notes.append("reserves are paid for their capacity alone: activation is not modelled")
    if not has_given_prices(first.problem):
        if asked := [name for name in request.strategies if name in DESK_STRATEGIES]:
            raise InputError(f"strategies: {asked[0]} needs a case with `real_prices`")
        usual = [name for name in usual if name not in DESK_STRATEGIES]
    if not _has_forecast_model(request.study):
        if "latest_days" in request.strategies:
            raise InputError("strategies: latest_days is what scenarios=forecast is compared with, and needs that")
        usual.remove("latest_days")
    strategies = {name: one for name, one in known.items() if name in (request.strategies or usual)}
    chains = []
    for column, strategy in enumerate(strategies.values()):
        study = _study_of(strategy, request.study)
        settings = checked_settings({**request.solve_options, **strategy.solve_options})
        job = partial(StrategyDay, strategy=strategy, settings=settings, products=request.study.products)
        for spell, start in enumerate(request.starts):
            days = enumerate(request.dates(start), spell * request.days)
            chains.append(
                [job((column, at), f"{strategy.label}, {day}", day=HistoryDay(study, day)) for at, day in days]
            )
    frame = _frame(request, strategies, first).assign_attrs(vars(rounding), warnings="\n".join(notes))
    if _has_forecast_model(request.study) and not first.attrs["synthetic"]:
        frame.attrs["data_source"] = "forecast"
    include_suspect = bool(request.study.scenarios.get("include_suspect"))
    summarise = partial(summarise_rolling, frame, spell_days=request.days, include_suspect=include_suspect)
    return Plan(chains, summarise, notes, request.output, request.folder / "rolling_work", _fits(request, strategies))


def _has_forecast_model(study: Study) -> bool:
    return is_forecast(study.scenarios) and study.scenario_table is None


def _fits(request: Request, strategies: Mapping[str, Strategy]) -> list[Fit]:
    """A strategy that trades fewer products has fits of its own."""
    dates = [day for start in request.starts for day in request.dates(start)]
    studies = (_study_of(one, request.study) for one in strategies.values() if one.source != "real_day")
    fits = []
    for study in {study.key: study for study in studies if _has_forecast_model(study)}.values():
        with study.inputs() as inputs:
            fits += forecast_fits(study.case, study.scenarios, inputs["history"], dates, reserves=study.reserves)
    return fits


def _study_of(strategy: Strategy, study: Study) -> Study:
    reserves = study.reserves
    if strategy.unsold_products:
        reserves = {**reserves, "use": [name for name in study.products if name not in strategy.unsold_products]}
    scenarios = without_forecast(study.scenarios) if strategy.from_latest_days else study.scenarios
    return replace(study, case={**study.case, **strategy.case_changes}, scenarios=scenarios, reserves=reserves)


def _first_forecasts(request: Request) -> list[BuiltProblem]:
    """That of each spell's first day. Builds every real day too, so that a gap does not end a spell half way."""
    study = request.study
    origins = partial(origins_of, study.case, study.scenarios, request.case_file, study.state)
    case = parse_case(study.case, study.scenarios, request.case_file, reserves=study.reserves)
    forecasts = []
    faults: list[str] = []
    with study.inputs() as inputs:
        given: dict[str, Any] = inputs | {"case_file": request.case_file}
        given["scenarios"] = without_forecast(study.scenarios)  # nothing is sampled for a check
        without_state: dict[str, Any] = given | {"state": None}
        for start in request.starts:
            forecasts.append(build_problem(year=start.year, date=start, scenario_table=study.scenario_table, **given))
            check_feasible(forecasts[-1].problem, origins=origins)
            for day in request.dates(start):
                try:
                    real_day_problem(date=day, **without_state)
                    if study.scenario_table:
                        _require_forecast(study.scenario_table, case, day)
                except InputError as error:
                    faults += error.messages
    if faults:
        raise InputError(*list(dict.fromkeys(faults))[:20])
    return forecasts


def _require_forecast(path: Path, case: Case, day: date) -> None:
    """The rows of other days would pass for scenarios, and may well be those of later ones."""
    table = read_scenario_table(path, on_date(case, day)[1], day)
    if day not in table.days or len(table.days) > 2:
        raise InputError(f"{path}: has no forecast for {day}; each row needs the date that it is for")


def _frame(request: Request, strategies: Mapping[str, Strategy], first: BuiltProblem) -> xr.Dataset:
    """What rolling.nc holds before any day is run."""
    problem = first.problem
    products = request.study.products
    compared = [name for name, pair in comparisons(products).items() if pair.applies_to(strategies)]
    dates = [str(day) for start in request.starts for day in request.dates(start)]
    frame = empty_dataset(ROLLING, strategies, len(dates)).assign_coords(
        comparison=np.array(compared, str),
        start=("day", np.repeat(dates[:: request.days], request.days)),
        date=("day", dates),
        product=np.array(products, str),
        station=np.array(problem.stations, str),
        period=np.arange(1, problem.periods + 1),
    )
    reservoirs = [problem.units[name].reservoir for name in problem.stations]
    frame["max_storage"] = "station", np.array([reservoir.max_hm3 for reservoir in reservoirs if reservoir], float)
    sources = ("data_source", "synthetic", "da_price_impact", "fcr_price_impact", "reserve_price_impact")
    study = {key: value for key, value in asdict(request.study).items() if key != "contents"}
    return frame.assign_attrs(
        {key: first.attrs[key] for key in sources if key in first.attrs},
        name=problem.name,
        period_hours=problem.period_hours,
        scenario_count=len(problem.scenarios),
        method=request.solve_options["method"],
        config=json.dumps(study | dict(request.solve_options), default=str),
    )


def _check_request(request: Request) -> None:
    known = rolling_strategies(request.study.products)
    faults = [f"strategies: {unknown('strategy', name, known)}" for name in request.strategies if name not in known]
    if request.study.products and not request.study.gates:
        faults.append("reserves.gates: a rolling backtest plays the gates, so the products need some")
    if not request.starts:
        faults.append("date: give the first day of each spell, as in date=2019-02-04,2019-08-05")
    if not 1 <= request.days * max(len(request.starts), 1) <= MAX_DAYS:
        faults.append(f"days: all spells together may have 1 to {MAX_DAYS:,} days")
    faults += [
        f"date: the {request.days} days from {start} run into those from {following}"
        for start, following in pairwise(request.starts)
        if (following - start).days < request.days
    ]
    if request.folder.is_file():
        faults.append(f"output_dir: {request.folder} is a file, not a folder")
    if request.output.exists() and format_of(request.output) not in (ROLLING.name, None):
        faults.append(f"{request.output}: exists and is not {ROLLING.noun}; choose another output_dir")
    case = parse_case(request.study.case, request.study.scenarios, request.case_file, reserves=request.study.reserves)
    if not case.is_drawn:
        faults.append(f"{case.origin.name}: lists its own scenarios, so it has no real days; add `from_history`")
    elif abs((hours := case.system.periods * case.system.period_hours) - 24) > 1e-6:
        faults.append(f"{case.origin.name}: its periods span {hours:g} hours, but a rolling backtest bids for 24")
    if case.drawing.mode == "independent":
        faults.append("scenarios.mode: a rolling backtest needs one set of bids a day, so it must be joint")
    if faults:
        raise InputError(*faults)
