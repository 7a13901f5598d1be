"""Plans and does `hpcrun forecast`: forecasts each day from the past alone, and scores it on the real prices."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import xarray as xr

from hpcrun.backtest.statistics import CONFIDENCE, mean_of_blocks
from hpcrun.backtest.summary import BLOCK_DAYS
from hpcrun.errors import InputError
from hpcrun.forecast import scores
from hpcrun.forecast.days import DailyRecord
from hpcrun.forecast.fit import Fit, fitted
from hpcrun.forecast.predict import STRATUM_DAYS, predict, stratified
from hpcrun.history.days import Values
from hpcrun.scenarios.case import Case
from hpcrun.scenarios.forecast import fit_day, fit_warnings, fits_for, price_limits, record_for
from hpcrun.storage.stamped import StoredFormat
from hpcrun.text import aligned

SCORES_FILE = StoredFormat("hpcrun forecast scores", 1, "the scores of a forecast")
METHODS = {
    "forecast": "forecast",
    "scenarios": "  its scenarios alone",
    "regression": "regression",
    "latest_days": f"latest {scores.LATEST_DAYS} days",
}
SCORES = ("crps", "hours_covered", "mean_covered", "below_zero")
_LEAST_MEMBERS = 500
_NEEDED_LAGS = (0, 1, 2, 7)  # the day itself, and those from which the regression starts


@dataclass(frozen=True)
class Scoring:
    case: Case
    history: xr.Dataset
    dates: Sequence[date]
    fits: list[Fit]


def plan_scoring(case: Case, history: xr.Dataset, first: date, days: int) -> Scoring:
    """Checks all input, and samples nothing."""
    dates = [first + timedelta(later) for later in range(days)]
    real = record_for(case, history, ["da_price"], dates)
    whole = [day for day in dates if real.is_whole(day)]
    if not whole:
        raise InputError(f"date: the {days} days from {first} have none with its day-ahead prices and drivers")
    return Scoring(case, history, dates, fits_for(case, history, whole))


def score(scoring: Scoring) -> xr.Dataset:
    """Daily scores by series and method. A day with a gap is NaN for all methods."""
    series = [name for name in price_limits(scoring.case) if any(name in fit.record.prices for fit in scoring.fits)]
    table = np.full((len(scoring.dates), len(series), len(METHODS), len(SCORES)), np.nan)
    below_zero = np.full(table.shape[:2], np.nan)
    for fit in scoring.fits:
        for day, name, real, members in _forecasts(scoring, fit):
            place = ((day - scoring.dates[0]).days, series.index(name))
            table[place] = [_scores(members[method], real) for method in METHODS]
            below_zero[place] = (real < 0).mean()
    daily = xr.Dataset(
        {name: (("date", "series", "forecaster"), table[..., column]) for column, name in enumerate(SCORES)},
        {"date": list(map(str, scoring.dates)), "series": series, "forecaster": list(METHODS)},
    )
    daily["really_below_zero"] = ("date", "series"), below_zero
    warnings = [line for fit in scoring.fits for line in fit_warnings(fit, fitted(fit))]
    synthetic = int(scoring.history.attrs.get("synthetic", 0))
    return daily.assign_attrs(
        SCORES_FILE.stamp, fits=len(scoring.fits), warnings="\n".join(warnings), synthetic=synthetic
    )


def _forecasts(scoring: Scoring, fit: Fit) -> Iterator[tuple[date, str, Values, dict[str, Values]]]:
    """For each day that the fit serves and each series: the real prices, and the members of each method."""
    case = scoring.case
    served = [day for day in scoring.dates if fit_day(case, day) == fit.day]
    span = [served[0] - timedelta(scores.REGRESSION_DAYS), served[-1]]
    record = record_for(case, scoring.history, list(fit.record.prices), span)
    dates = [day for day in served if _can_be_scored(record, day)]
    if not dates:
        return
    count = case.drawing.count or case.rules.count
    random = np.random.default_rng([case.drawing.seed, fit.day.toordinal()])
    size = max(count * STRATUM_DAYS, _LEAST_MEMBERS)
    limits = price_limits(case)
    drawn = predict(fit, fitted(fit), record.days(dates, observed=False), limits, size, random)
    for day, many in zip(dates, drawn.swapaxes(0, 1), strict=True):
        few = stratified(many[: count * STRATUM_DAYS], count, random)
        row = (day - record.first).days
        for column, (name, prices) in enumerate(record.prices.items()):
            members = {
                "forecast": many[:, column],
                "scenarios": few[:, column],
                "regression": np.clip(scores.regression(prices[:row], day.weekday()), *limits[name]),
                "latest_days": scores.latest_days(prices[:row]),
            }
            yield day, name, prices[row], members


def _can_be_scored(record: DailyRecord, day: date) -> bool:
    return record.is_whole(day) and not any(record.lacking_prices(day - timedelta(lag)) for lag in _NEEDED_LAGS)


def _scores(members: Values, real: Values) -> list[float]:
    """The day's mean price is covered only if the hours move together as they really do."""
    return [
        float(scores.crps(members, real).mean()),
        float(scores.covers(members, real).mean()),
        float(scores.covers(members.mean(axis=1), real.mean())),
        float((members < 0).mean()),
    ]


def describe_scores(daily: xr.Dataset) -> list[str]:
    heading = f"{daily['date'][0].item()} to {daily['date'][-1].item()}, with {daily.attrs['fits']} fits"
    lines = [heading + (" (synthetic data)" if daily.attrs["synthetic"] else "")]
    for name in daily["series"].values:
        one = daily.sel(series=name)
        scored = one["really_below_zero"].notnull().values
        blocks = np.flatnonzero(scored) // BLOCK_DAYS
        one = one.isel(date=scored)
        covered = f"in the {scores.LEVEL:.0%} interval"
        difference = f"less the forecast's [{CONFIDENCE:.0%} interval]"
        rows = [[f"{name}, {scored.sum()} days", "CRPS", difference, f"hours {covered}", "daily means", "below 0"]]
        for method, label in METHODS.items() if scored.any() else ():
            own = one.sel(forecaster=method)
            worse = mean_of_blocks((own["crps"] - one["crps"].sel(forecaster="forecast")).values, blocks)
            interval = f" [{worse.low:.2f}, {worse.high:.2f}]" if worse.high > worse.low else ""
            excess = "" if method == "forecast" else f"{worse.value:.2f}{interval}"
            shares = [f"{own[share].mean():.1%}" for share in SCORES[1:]]
            rows.append([label, f"{own['crps'].mean():.2f}", excess, *shares])
        if scored.any():
            rows.append(["real prices", "", "", "", "", f"{one['really_below_zero'].mean():.1%}"])
        lines += ["", *aligned(rows, right=range(1, len(rows[0])))]
    return lines
