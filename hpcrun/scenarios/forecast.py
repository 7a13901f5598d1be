"""Makes a draw of the forecast for a date. It ends as a user's own table of scenarios would."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import date, timedelta
from functools import partial
from itertools import groupby

import numpy as np
import xarray as xr

from hpcrun.errors import InputError
from hpcrun.forecast.days import HOURS, DailyRecord
from hpcrun.forecast.drivers import read_drivers
from hpcrun.forecast.fit import Fit, fitted
from hpcrun.forecast.predict import STRATUM_DAYS, Limits, predict, stratified
from hpcrun.forecast.settings import GROUP
from hpcrun.history.days import SLOT_MINUTES, Horizon, Values, cut_days, make_horizon
from hpcrun.history.reserves import PRICE, ReserveSeries
from hpcrun.scenarios.case import Case
from hpcrun.scenarios.draws import Draw
from hpcrun.scenarios.own import draw_from_table, with_look_ahead
from hpcrun.scenarios.past import STALE_DAYS, days_before, history_before
from hpcrun.scenarios.readers.scenario_table import ScenarioTable

MIN_DAYS = 28  # to fit to
_SHAPE_DAYS = 7  # the latest days, which lend their shapes within the hour
_SLOTS_AN_HOUR = 60 // SLOT_MINUTES


def fit_day(case: Case, day: date) -> date:
    """The days of refitting do not depend on where a study starts, so all studies share their fits."""
    return day - timedelta((day.toordinal() - 1) % case.drawing.forecast.refit_days)


def fits_for(case: Case, history: xr.Dataset, dates: Iterable[date]) -> list[Fit]:
    """Those that the forecasts of these dates need. Nothing is sampled."""
    check_case(case)
    return [_fit_on(case, history, day) for day in sorted({fit_day(case, day) for day in dates})]


def checked_fits(case: Case, history: xr.Dataset, dates: Sequence[date]) -> list[Fit]:
    """The same, but raises InputError if too little is known on the eve of one of the dates, which rise."""
    fits = {fit.day: fit for fit in fits_for(case, history, dates)}
    for day, served in groupby(dates, partial(fit_day, case)):
        days = list(served)
        record = record_for(case, history, list(fits[day].record.prices), days)
        for one in days:
            _check_eve(case, record, one)
    return list(fits.values())


def draw_forecast(case: Case, history: xr.Dataset, day: date, horizon: Horizon) -> Draw:
    [fit] = fits_for(case, history, [day])
    past = history_before(history, day, case.rules.time_zone)
    record = record_for(case, past, list(fit.record.prices), [day])
    notes = _check_eve(case, record, day)
    draws = fitted(fit)
    count = case.drawing.count or case.rules.count
    random = np.random.default_rng([case.drawing.seed, day.toordinal()])
    many = predict(fit, draws, record.days([day], observed=False), price_limits(case), count * STRATUM_DAYS, random)
    hourly = dict(zip(record.prices, stratified(many[:, 0], count, random).swapaxes(0, 1), strict=True))
    table = ScenarioTable(
        source="the forecast",
        names=[f"w{number}" for number in range(1, count + 1)],
        probabilities=np.full(count, 1 / count),
        series=_by_period(case, hourly, past, day, horizon, random),
        notes=[*notes, *fit_warnings(fit, draws)],
    )
    draw = with_look_ahead(case, draw_from_table(case, table, history, day, horizon))
    model = "the built-in model" if fit.source is None else f"own model {fit.source.digest}"
    attrs: dict[str, str | int] = {"forecast": f"{', '.join(hourly)} by {model}, fit {fit.path.stem}"}
    if not history.attrs.get("synthetic"):
        attrs["data_source"] = "forecast"
    if doubts := fit_warnings(fit, draws):
        attrs["forecast_warning"] = doubts[0]
    # Volumes always come from the latest days. A price does only if it is newer than the fit.
    unfitted = [name for name in price_limits(case) if name in draw.from_history]
    late = [f"{name} is too new for {fit.label}, and comes from the latest days" for name in unfitted]
    return replace(draw, attrs=attrs, warnings=[*table.notes, *late])


def fit_warnings(fit: Fit, draws: xr.Dataset) -> list[str]:
    return [f"{fit.label} has NOT CONVERGED: {draws.attrs['doubts']}"] if draws.attrs["doubts"] else []


def price_limits(case: Case) -> Limits:
    """Of each price series that the case trades at."""
    markets = case.system.markets
    by_series = {"da_price": markets.day_ahead, "fcr_price": markets.fcr}
    by_series |= {ReserveSeries(product, PRICE).name: market for product, market in markets.reserves.items()}
    return {name: (market.price_floor, market.price_cap) for name, market in by_series.items() if market}


def record_for(case: Case, history: xr.Dataset, series: Sequence[str], dates: Sequence[date]) -> DailyRecord:
    zone = case.rules.time_zone
    file = case.drawing.forecast.drivers_file
    return DailyRecord.cut(history, series, read_drivers(file, zone) if file else None, dates, zone)


def check_case(case: Case) -> None:
    name = case.origin.name
    faults = []
    if case.options.real_prices is None:
        faults.append(f"{name}: has no `real_prices`, so a forecast of prices would not reach its bids")
    if case.uses_curves:
        faults.append("case.real_prices.da_impact: a forecast has no curves; give a number")
    if (hours := case.system.periods * case.system.period_hours) > HOURS + 1:
        faults.append(f"{name}: its periods span {hours:g} hours, but a forecast is of one day")
    unused = [key for key in ("season", "weekday") if getattr(case.drawing, key) != ("all",)]
    faults += [f"scenarios.{key}: chooses among past days, and does not apply to a forecast" for key in unused]
    if faults:
        raise InputError(*faults)


def _fit_on(case: Case, history: xr.Dataset, day: date) -> Fit:
    """From the look-back's days that are whole, and follow a whole one."""
    settings = case.drawing.forecast
    past = history_before(history, day, case.rules.time_zone)
    too_few = (
        f"date: the forecast is fitted on {day} and needs {MIN_DAYS} whole days before that, but has {{}}; "
        f"{GROUP}.refit_days=1 fits on the date itself"
    )
    try:
        days = days_before(past, history, case, day, make_horizon(HOURS, 1, case.rules.time_zone, day.year))
    except InputError as error:
        raise InputError(*error.messages, too_few.format("none")) from None
    record = record_for(case, past, [name for name in price_limits(case) if name in days.series], days.dates)
    trusted = [days.dates[row] for row in days.trusted(range(len(days.dates)), case.drawing)]
    dates = tuple(one for one in trusted if record.is_whole(one) and record.is_whole(one - timedelta(1)))
    if len(dates) < MIN_DAYS:
        raise InputError(too_few.format(f"{len(dates)} of {', '.join([*record.prices, *record.drivers])}"))
    return Fit(day, record, dates, settings.for_series(len(record.prices)), settings.source())


def _check_eve(case: Case, record: DailyRecord, day: date) -> list[str]:
    """Refuses a date of which too little is known, and returns warnings."""
    file = case.drawing.forecast.drivers_file
    if lacking := record.lacking_drivers(day):
        raise InputError(f"{file}: has no {' and no '.join(lacking)} for the whole of {day}")
    gaps = [record.lacking_prices(day - timedelta(back)) for back in range(1, STALE_DAYS + 1)]
    if stale := [name for name in gaps[0] if all(name in gap for gap in gaps)]:
        raise InputError(f"date: the history has no {' and no '.join(stale)} in the {STALE_DAYS} days before {day}")
    notes = list(read_drivers(file, case.rules.time_zone).attrs["notes"]) if file else []
    if gaps[0]:
        notes.append(
            f"the history lacks {', '.join(gaps[0])} of {day - timedelta(1)}, so the forecast starts from an earlier "
            "day, and is surer than it should be"
        )
    return notes


def _by_period(
    case: Case, hourly: Mapping[str, Values], past: xr.Dataset, day: date, horizon: Horizon, random: np.random.Generator
) -> dict[str, Values]:
    """Each scenario takes its shape within the hours from one of the latest days."""
    latest = [day - timedelta(back) for back in range(1, _SHAPE_DAYS + 1)]
    slots = make_horizon(HOURS * _SLOTS_AN_HOUR, 1 / _SLOTS_AN_HOUR, case.rules.time_zone, day.year)
    lender = random.integers(_SHAPE_DAYS, size=len(hourly["da_price"]))
    limits = price_limits(case)
    series = {}
    for name, values in cut_days(past, list(hourly), latest, slots).items():
        by_hour = values.reshape(_SHAPE_DAYS, HOURS, _SLOTS_AN_HOUR)
        shapes = np.nan_to_num(by_hour - by_hour.mean(axis=-1, keepdims=True))
        by_slot = (hourly[name][..., None] + shapes[lender]).reshape(len(lender), -1)
        on_the_clock = by_slot[:, horizon.clock_minutes // SLOT_MINUTES % by_slot.shape[1]]
        series[name] = np.clip(horizon.by_period(on_the_clock).round(2), *limits[name])
    return series
