"""From a case, a `scenarios` setting and a year or a date to a problem."""

import datetime
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from hpcrun.errors import InputError
from hpcrun.forecast.fit import Fit
from hpcrun.forecast.settings import SELECTION, is_forecast
from hpcrun.history.days import Horizon, Values, make_horizon
from hpcrun.history.synthetic import synthetic_history
from hpcrun.problem.schema import Problem
from hpcrun.scenarios.case import DEFAULT_FCR_SHARE, Case, ScenarioData, merged, parse_case
from hpcrun.scenarios.coverage import cut_year, with_market_price
from hpcrun.scenarios.dates import on_date, to_date
from hpcrun.scenarios.draws import Draw, draw_before, draw_from_year, draw_real_day, draw_rows
from hpcrun.scenarios.forecast import checked_fits, draw_forecast
from hpcrun.scenarios.gates import BEFORE_TRADING, Trading
from hpcrun.scenarios.limits import with_limits
from hpcrun.scenarios.offers import with_real_prices
from hpcrun.scenarios.own import draw_from_table, with_look_ahead
from hpcrun.scenarios.readers.scenario_table import read_scenario_table
from hpcrun.scenarios.readers.state_file import read_state
from hpcrun.scenarios.reserve_settings import ReservesChoice
from hpcrun.scenarios.rules import make_scenarios, with_pond_levels
from hpcrun.scenarios.seasonal_value import with_seasonal_values
from hpcrun.scenarios.state import State, in_transit, replaces_series, state_warnings, with_arrivals, with_state

DEFAULT_YEAR = 2019


@dataclass(frozen=True)
class BuiltProblem:
    """A problem, with what its result should record about where the data came from."""

    problem: Problem
    deterministic: bool
    attrs: dict[str, str | int]
    warnings: tuple[str, ...] = ()
    # The water on its way at the start of the first scenario, by station and period, also beyond the horizon.
    in_transit: dict[str, tuple[float, ...]] = field(default_factory=dict)
    state: State = field(default_factory=State)
    da_price: Values | None = field(default=None, compare=False)  # by scenario and period, as drawn or published

    def with_warnings(self, more: Sequence[str]) -> "BuiltProblem":
        """They are about its input."""
        earlier = str(self.attrs.get("input_warnings", "")).splitlines()
        return replace(self, attrs=self.attrs | _input_warnings([*earlier, *more]), warnings=(*self.warnings, *more))


def build_problem(
    case: Mapping[str, Any],
    scenarios: Mapping[str, Any],
    year: int,
    history: xr.Dataset | None,
    *,
    case_file: Path | None = None,
    date: Any = None,
    state: Any = None,
    scenario_table: Any = None,
    reserves: ReservesChoice = None,
    trading: Trading = BEFORE_TRADING,
) -> BuiltProblem:
    """The case with its listed scenarios, days of `year`, days before `date`, or a table's scenarios.

    No history means the synthetic one. `case_file` only adds the file's name and lines to error messages.
    """
    reserves = trading.reserves(reserves)
    parsed = parse_case(case, scenarios, case_file, own_scenarios=scenario_table is not None, reserves=reserves)
    day = None if date is None else to_date(date)
    if scenario_table is not None:
        return _own_problem(parsed, scenario_table, history, day, state, trading)
    if not parsed.is_drawn:
        asked_to_draw = history is not None or parsed.drawing.count is not None or day is not None
        return _listed_problem(parsed, read_state(state, parsed), day, asked_to_draw, trading)
    history = _market_history(parsed, history)
    if day is None:
        if parsed.drawing.selection == SELECTION:
            raise InputError("scenarios: a forecast needs the date to bid for, as in date=2019-02-01")
        if parsed.drawing.past != "recent":
            raise InputError("scenarios.past: similar days need a date to be similar to, as in date=2019-02-01")
        draw = draw_from_year(parsed, history, year)
    else:
        parsed, horizon = on_date(parsed, day)
        make_draw = draw_forecast if parsed.drawing.selection == SELECTION else draw_before
        draw = make_draw(parsed, history, day, horizon)
    return _drawn_problem(parsed, draw, history, read_state(state, parsed), day, trading)


def forecast_fits(
    case: Mapping[str, Any],
    scenarios: Mapping[str, Any],
    history: xr.Dataset | None,
    dates: Sequence[Any],
    *,
    case_file: Path | None = None,
    reserves: ReservesChoice = None,
) -> list[Fit]:
    """The fits that `build_problem` needs for these dates. It samples those that a cluster has not sampled before."""
    if not is_forecast(scenarios):
        return []
    parsed = parse_case(case, scenarios, case_file, reserves=reserves)
    return (
        checked_fits(parsed, _market_history(parsed, history), sorted(map(to_date, dates))) if parsed.is_drawn else []
    )


def real_day_problem(
    case: Mapping[str, Any],
    scenarios: Mapping[str, Any],
    history: xr.Dataset | None,
    *,
    date: Any,
    state: Any = None,
    case_file: Path | None = None,
    reserves: ReservesChoice = None,
    trading: Trading = BEFORE_TRADING,
) -> BuiltProblem:
    """The problem that `build_problem` gives for this date and state, with the real day as its one scenario.

    Only the market's series are the day's own. The water, its value, the usual output and the price impact are the
    forecast's, so bids for the one can be settled on the other. A suspect day is built, and its scenario says why it
    is suspect. Raises InputError if the history has a gap on that day.
    """
    parsed = parse_case(case, scenarios, case_file, reserves=trading.reserves(reserves))
    day = to_date(date)
    if not parsed.is_drawn:
        raise InputError(f"{parsed.origin.name}: lists its own scenarios, so it has no real day; add `from_history`")
    history = _market_history(parsed, history)
    parsed, horizon = on_date(parsed, day)
    draw = draw_real_day(parsed, history, day, horizon)
    built = _drawn_problem(parsed, draw, history, read_state(state, parsed), day, trading)
    return replace(built, deterministic=True)


def usable_days(
    case: Mapping[str, Any],
    history: xr.Dataset | None,
    scenarios: Mapping[str, Any],
    year: int,
    reserves: ReservesChoice = None,
) -> list[datetime.date]:
    """The local dates of `year` that the history covers whole and that pass the filters, that on suspects included."""
    parsed = parse_case(case, scenarios, reserves=reserves)
    days = cut_year(_market_history(parsed, history), parsed, year)
    return [days.dates[row] for row in days.trusted(days.rows_for(parsed.drawing), parsed.drawing)]


def problem_for_days(
    case: Mapping[str, Any], history: xr.Dataset | None, dates: Sequence[datetime.date], reserves: ReservesChoice = None
) -> Problem:
    """The case with one equally likely scenario for each local date, in the order given."""
    parsed = parse_case(case, {}, reserves=reserves)
    history = _market_history(parsed, history)
    by_date: dict[datetime.date, ScenarioData] = {}
    for year in sorted({day.year for day in dates}):
        days = cut_year(history, parsed, year)
        wanted = sorted({day for day in dates if day.year == year})
        if absent := [day for day in wanted if day not in days.dates]:
            raise InputError(*(f"the history does not cover the whole of {day}" for day in absent))
        rows = [days.dates.index(day) for day in wanted]
        draw = draw_rows(parsed, history, days, rows, [1 / len(dates)] * len(rows))
        made, _ = _completed(parsed, _scenarios_of(parsed, draw, State(), None)[0], State())
        by_date.update(zip(wanted, with_real_prices(parsed, made, draw.inputs, history).scenarios, strict=True))
    return parsed.holding({f"w{number}": by_date[day] for number, day in enumerate(dates, 1)})


def _market_history(case: Case, history: xr.Dataset | None) -> xr.Dataset:
    return with_market_price(synthetic_history() if history is None else history, case)


def _plain_horizon(case: Case) -> Horizon:
    return make_horizon(case.system.periods, case.system.period_hours, case.rules.time_zone, DEFAULT_YEAR)


def _listed_problem(
    case: Case, state: State, day: datetime.date | None, asked_to_draw: bool, trading: Trading
) -> BuiltProblem:
    if trading.prices is not None:
        raise InputError(f"prices: {case.system.name} lists its own scenarios, so their prices cannot be replaced")
    listed = case.listed_scenarios()
    horizon = _plain_horizon(case)
    case, of_gate, notes = trading.applied(case, horizon, day)
    started = [with_limits(case, with_state(case.system, one, state), horizon, day) for one in listed.values()]
    scenarios, warnings = _completed(case, started, state)
    problem = case.holding(dict(zip(listed, scenarios, strict=True)))
    attrs: dict[str, str | int] = {"data_source": "case", "synthetic": 0, "series_from_case": ""}
    if asked_to_draw:
        warnings.append(f"{problem.name} lists its own scenarios, so nothing is drawn and the history is not used")
    warnings += notes
    attrs |= of_gate | _input_warnings(warnings)
    return BuiltProblem(
        problem, len(listed) == 1, attrs, tuple(warnings), in_transit(case.system, started[0], state), state
    )


def _own_problem(
    case: Case, table: Any, history: xr.Dataset | None, day: datetime.date | None, state: Any, trading: Trading
) -> BuiltProblem:
    """Nothing synthetic is mixed into a user's own scenarios unless it is asked for."""
    if history is None:
        history = xr.Dataset(coords={"time": np.array([], "datetime64[ns]")})
    if day is None:
        horizon = _plain_horizon(case)
    else:
        case, horizon = on_date(case, day)
    draw = with_look_ahead(case, draw_from_table(case, read_scenario_table(table, horizon, day), history, day, horizon))
    built = _drawn_problem(case, draw, history, read_state(state, case), day, trading)
    return replace(built, deterministic=len(draw.weights) == 1)


def _drawn_problem(
    case: Case, draw: Draw, history: xr.Dataset, state: State, day: datetime.date | None, trading: Trading
) -> BuiltProblem:
    case, draw = trading.applied_to_draw(case, draw, day)
    started, rule_warnings = _scenarios_of(case, draw, state, day)
    scenarios, start_warnings = _completed(case, started, state)
    market = with_real_prices(case, scenarios, draw.inputs, history)
    problem = case.holding(dict(zip(draw.own_keys, market.scenarios, strict=True)))
    attrs = _provenance(draw, history) | market.attrs | ({"date": day.isoformat()} if day else {})
    attrs["time_zone"] = case.rules.time_zone
    warnings = [*draw.warnings, *rule_warnings, *start_warnings, *market.warnings]
    if case.system.markets.fcr is not None and case.options.fcr_demand_mw is None:
        warnings.append(f"the case gives no fcr_demand_mw, so {DEFAULT_FCR_SHARE:.0%} of its buses' demand is used")
    for name in case.system.markets.reserves:
        if not any(name in scenario.reserves for scenario in problem.scenarios.values()):
            warnings.append(f"markets.reserves.{name} has no demand; give it in the `reserves` group or every_scenario")
    source = "table" if attrs["data_source"] == "table" else "history"
    taken = f"series taken from the case, as the {source} lacks them"
    made_up = [series for series in draw.from_case if not replaces_series(case.system, state, series)]
    attrs |= _input_warnings([*warnings, f"{taken}: {', '.join(made_up)}"] if made_up else warnings)
    if lacking := attrs["series_from_case"]:
        warnings.append(f"{taken}: {lacking}")
    on_its_way = in_transit(case.system, started[0], state)
    da_price = draw.inputs.da_price if case.options.real_prices else None
    return BuiltProblem(problem, False, attrs, tuple(warnings), on_its_way, state, da_price)


def _input_warnings(warnings: Sequence[str]) -> dict[str, str | int]:
    """The attribute that carries them to an export. An assumed price impact is left out, as no input can mend it."""
    mendable = [warning for warning in warnings if "is an assumption" not in warning]
    return {"input_warnings": "\n".join(mendable)} if mendable else {}


def _scenarios_of(
    case: Case, draw: Draw, state: State, day: datetime.date | None
) -> tuple[list[ScenarioData], list[str]]:
    """The case's rules, under its `every_scenario`, under the state, under each scenario's own keys."""
    made, warnings = make_scenarios(case, draw.inputs, draw.intraday)
    scenarios = []
    for row, own in enumerate(draw.own_keys.values()):
        scenario = with_state(case.system, merged(made[row], case.shared_keys), state)
        scenario = merged(scenario, own, {"probability": draw.weights[row]})
        its_day = day or (draw.inputs.dates[row] if draw.inputs.dates else None)
        scenario = with_seasonal_values(case, scenario, its_day)
        scenarios.append(with_limits(case, scenario, draw.inputs.horizon, its_day))
    return scenarios, warnings


def _completed(case: Case, scenarios: Sequence[ScenarioData], state: State) -> tuple[list[ScenarioData], list[str]]:
    completed, warnings = [], {}
    for scenario in scenarios:
        scenario, shifted = with_arrivals(case.system, scenario, state)
        completed.append(case.scaled(with_pond_levels(case, scenario) if case.is_drawn else scenario))
        for name in shifted:
            warnings[name] = (
                f"less water arrives at {name} than the ramping station above it last discharged; "
                "the difference is taken off earlier, so its first levels are too low"
            )
    return completed, [*state.notes, *state_warnings(case.system, state), *warnings.values()]


def _provenance(draw: Draw, history: xr.Dataset) -> dict[str, str | int]:
    synthetic, intraday = int(history.attrs.get("synthetic", 0)), draw.intraday
    attrs: dict[str, str | int] = {
        "data_source": "synthetic" if synthetic else "history",
        "synthetic": synthetic,
        "series_from_case": ", ".join([*draw.from_case, *([] if intraday.fitted else ["id_price"])]),
        "series_from_history": ", ".join([*draw.from_history, *(["id_price"] if intraday.fitted else [])]),
        "intraday_relation": f"{intraday.slope:.3f} x da_price {intraday.intercept:+.2f}",
    }
    prices = {"da": draw.inputs.da_price, "fcr": draw.inputs.fcr_price}
    known = {key: values.round(2).tolist() for key, values in prices.items() if f"{key}_price" in draw.from_history}
    if known:
        attrs["historical_prices"] = json.dumps(known, separators=(",", ":"))
    return attrs | draw.attrs
