"""From a case, a `scenarios` setting and a year to a problem."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from hpcrun.config.fields import shown
from hpcrun.errors import InputError
from hpcrun.history.synthetic import synthetic_history
from hpcrun.problem.schema import Problem
from hpcrun.scenarios.case import DEFAULT_FCR_SHARE, Case, parse_case
from hpcrun.scenarios.coverage import HistoryYear, cut_year
from hpcrun.scenarios.rules import DayInputs, day_inputs, fit_intraday, make_scenarios
from hpcrun.scenarios.selection import random_days, representative_days
from hpcrun.scenarios.settings import SEASONS, WEEKDAYS, Drawing

FCR_MARGINAL_PRICING_START = date(2024, 2, 1)


@dataclass(frozen=True)
class BuiltProblem:
    """A problem, with what its result should record about where the data came from."""

    problem: Problem
    deterministic: bool
    attrs: dict[str, str | int]
    warnings: tuple[str, ...] = ()


def build_problem(
    case: Mapping[str, Any],
    scenarios: Mapping[str, Any],
    year: int,
    history: xr.Dataset | None,
    *,
    case_file: Path | None = None,
) -> BuiltProblem:
    """The case with its listed scenarios, or with days of `year`. No history means the synthetic one.

    `case_file` only adds the file's name and lines to error messages.
    """
    parsed = parse_case(case, scenarios, case_file)
    if parsed.is_drawn:
        return _drawn_problem(parsed, year, synthetic_history() if history is None else history)
    problem = parsed.problem(parsed.listed_scenarios())
    attrs: dict[str, str | int] = {"data_source": "case", "synthetic": 0, "series_from_case": ""}
    unused = f"{problem.name} lists its own scenarios, so nothing is drawn and the history is not used"
    asked_to_draw = history is not None or parsed.drawing.count is not None
    return BuiltProblem(problem, len(problem.scenarios) == 1, attrs, (unused,) if asked_to_draw else ())


def usable_days(
    case: Mapping[str, Any], history: xr.Dataset | None, scenarios: Mapping[str, Any], year: int
) -> list[date]:
    """The local dates of `year` that pass the filters and that the history covers whole."""
    parsed = parse_case(case, scenarios)
    days = _cut_year(parsed, synthetic_history() if history is None else history, year)
    return [days.dates[row] for row in _filtered_rows(days, parsed.drawing)]


def problem_for_days(case: Mapping[str, Any], history: xr.Dataset | None, dates: Sequence[date]) -> Problem:
    """The case with one equally likely scenario for each local date, in the order given."""
    parsed = parse_case(case, {})
    history = synthetic_history() if history is None else history
    intraday = fit_intraday(history, parsed.rules.typical)
    by_date: dict[date, dict[str, Any]] = {}
    for year in sorted({day.year for day in dates}):
        days = _cut_year(parsed, history, year)
        wanted = sorted({day for day in dates if day.year == year})
        if absent := [day for day in wanted if day not in days.dates]:
            raise InputError(*(f"the history does not cover the whole of {day}" for day in absent))
        inputs = day_inputs(history, days, parsed.rules, [days.dates.index(day) for day in wanted])
        made, _ = make_scenarios(parsed.system, parsed.rules, inputs, intraday, parsed.fcr_demand_mw)
        by_date.update(zip(wanted, made, strict=True))
    return parsed.problem(_numbered([by_date[day] for day in dates], [1 / len(dates) for _ in dates]))


def _drawn_problem(case: Case, year: int, history: xr.Dataset) -> BuiltProblem:
    days = _cut_year(case, history, year)
    candidates = _filtered_rows(days, case.drawing)
    rows, weights = _choose(case, history, days, candidates, year)
    inputs = day_inputs(history, days, case.rules, rows)
    intraday = fit_intraday(history, case.rules.typical)
    scenarios, warnings = make_scenarios(case.system, case.rules, inputs, intraday, case.fcr_demand_mw)
    lacking = [*days.lacking, *([] if intraday.fitted else ["id_price"])]
    synthetic = int(history.attrs.get("synthetic", 0))
    attrs: dict[str, str | int] = {
        "data_source": "synthetic" if synthetic else "history",
        "synthetic": synthetic,
        "series_from_case": ", ".join(lacking),
        "series_from_history": ", ".join([*days.series, *(["id_price"] if intraday.fitted else [])]),
        "intraday_relation": f"{intraday.slope:.3f} x da_price {intraday.intercept:+.2f}",
        "candidate_days": len(candidates),
    }
    stood_for = [days.dates[row] for row in (rows if case.drawing.selection == "random" else candidates)]
    warnings = [*days.warnings, *warnings, *_draw_warnings(case, stood_for, lacking)]
    return BuiltProblem(case.problem(_numbered(scenarios, weights)), False, attrs, tuple(warnings))


def _cut_year(case: Case, history: xr.Dataset, year: int) -> HistoryYear:
    if isinstance(year, bool) or not isinstance(year, int | np.integer):
        raise InputError(f"year: must be one year such as 2019, not {shown(year)}")
    return cut_year(history, case.system, case.rules.time_zone, int(year))


def _filtered_rows(days: HistoryYear, drawing: Drawing) -> list[int]:
    months = {month for season in drawing.season for month in SEASONS[season]}
    weekdays = {number for weekday in drawing.weekday for number in WEEKDAYS[weekday]}
    return [row for row, day in enumerate(days.dates) if day.month in months and day.weekday() in weekdays]


def _choose(
    case: Case, history: xr.Dataset, days: HistoryYear, candidates: list[int], year: int
) -> tuple[list[int], list[float]]:
    drawing = case.drawing
    count = drawing.count or case.rules.count
    if count > len(candidates):
        raise InputError(
            f"scenarios.count: {count} days are asked for, but {year} has {len(candidates)} whole days of "
            f"{', '.join(days.series)} with season={'+'.join(drawing.season)} and weekday={'+'.join(drawing.weekday)}"
        )
    if drawing.selection == "random":
        positions, weights = random_days(len(candidates), count, drawing.seed, year)
    else:
        positions, weights = representative_days(_features(day_inputs(history, days, case.rules, candidates)), count)
    return [candidates[position] for position in positions], weights.tolist()


def _features(days: DayInputs) -> list[np.ndarray]:
    daily = (np.broadcast_to(values[:, None], days.da_price.shape) for values in (days.fill, days.future_price))
    return [days.da_price, days.fcr_price, days.load_share, days.fcr_volume_ratio, days.inflow_ratio, *daily]


def _numbered(scenarios: Sequence[dict[str, Any]], weights: Sequence[float]) -> dict[str, dict[str, Any]]:
    pairs = enumerate(zip(scenarios, weights, strict=True), 1)
    return {f"w{number}": {"probability": weight, **scenario} for number, (scenario, weight) in pairs}


def _draw_warnings(case: Case, dates: Sequence[date], lacking: Sequence[str]) -> list[str]:
    warnings = []
    if lacking:
        warnings.append(f"series taken from the case, as the history lacks them: {', '.join(lacking)}")
    if min(dates) < FCR_MARGINAL_PRICING_START <= max(dates):
        warnings.append(
            "the draw spans 1 February 2024, when Swedish FCR went from pay-as-bid to marginal pricing; "
            "FCR-N prices before and after are not comparable"
        )
    if case.system.markets.fcr is not None and case.options.fcr_demand_mw is None:
        warnings.append(f"the case gives no fcr_demand_mw, so {DEFAULT_FCR_SHARE:.0%} of its buses' demand is used")
    return warnings
