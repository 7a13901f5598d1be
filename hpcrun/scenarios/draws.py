"""Draws the days that become scenarios: from a year, from before a date, or the date itself."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import date

import numpy as np
import xarray as xr

from hpcrun.errors import InputError
from hpcrun.history.days import Horizon, cut_days
from hpcrun.scenarios.case import Case, ScenarioData
from hpcrun.scenarios.coverage import WholeDays, cut_optional, cut_year, suspect_starts, water_series
from hpcrun.scenarios.look_ahead import later_prices
from hpcrun.scenarios.past import days_before, history_before, most_telling_first, outlook_on, staleness
from hpcrun.scenarios.reserve_days import reserve_features
from hpcrun.scenarios.rules import DayInputs, IntradayLine, Outlook, day_inputs, fit_intraday
from hpcrun.scenarios.selection import random_days, representative_days

FCR_MARGINAL_PRICING_START = date(2024, 2, 1)
REPRESENTED_DAYS = 3  # before a date, the days that each representative stands for on average


@dataclass(frozen=True)
class Draw:
    """Days with their weights, and where their series came from."""

    inputs: DayInputs
    weights: Sequence[float]
    intraday: IntradayLine
    # By scenario's name, the keys that it has whatever the case's rules say.
    own_keys: dict[str, ScenarioData]
    from_history: Sequence[str]
    from_case: Sequence[str]
    attrs: dict[str, str | int] = field(default_factory=dict)
    warnings: Sequence[str] = ()


def draw_from_year(case: Case, history: xr.Dataset, year: int) -> Draw:
    days = cut_year(history, case, year)
    admitted = days.rows_for(case.drawing)
    _require_enough(case, days, admitted, f"{year} has")
    return _chosen(case, history, days, admitted, year)


def draw_before(case: Case, history: xr.Dataset, day: date, horizon: Horizon) -> Draw:
    drawing, past = case.drawing, history_before(history, day, case.rules.time_zone)
    days = days_before(past, history, case, day, horizon)
    admitted = days.rows_for(drawing)
    _require_enough(case, days, admitted, f"the {drawing.lookback_days} days before {day} have")
    size = drawing.pool or _count(case) * (REPRESENTED_DAYS if drawing.selection == "representative" else 1)
    if size < _count(case):
        raise InputError(f"scenarios.pool: {size} days are too few to draw {_count(case)} from")
    ranked = most_telling_first(past, days, admitted, case, day)
    last = ranked.index(days.trusted(ranked, drawing)[:size][-1])
    outlook, known = outlook_on(past, case, day, float(np.mean(case.rules.typical.da_price)))
    draw = _chosen(case, past, days, sorted(ranked[: last + 1]), day.toordinal(), outlook)
    return _with_water(replace(draw, warnings=[*staleness(days, day), *draw.warnings]), case, known)


def draw_real_day(case: Case, history: xr.Dataset, day: date, horizon: Horizon) -> Draw:
    """The date's own market series, with the scales, the fit, the outlook and the look-ahead of the draw before it."""
    past = history_before(history, day, case.rules.time_zone)
    earlier = days_before(past, history, case, day, horizon)
    series = cut_days(history, list(earlier.series), [day], horizon)
    if gaps := [name for name, values in series.items() if np.isnan(values).any()]:
        raise InputError(f"date: the history's {' and '.join(gaps)} does not cover the whole of {day}")
    suspect = suspect_starts(history, list(series), [day], horizon)
    days = WholeDays(
        horizon, (day,), series, earlier.lacking, suspect, optional=cut_optional(history, case, [day], horizon)
    )
    outlook, known = outlook_on(past, case, day, float(np.mean(case.rules.typical.da_price)))
    draw = draw_rows(case, past, days, [0], [1.0], outlook)
    if case.system.look_ahead_periods:
        forecast = draw_before(case, history, day, horizon)
        assert forecast.inputs.look_ahead_price is not None
        expected = np.average(forecast.inputs.look_ahead_price, axis=0, weights=forecast.weights)
        draw = replace(draw, inputs=replace(draw.inputs, look_ahead_price=expected[None]))
    return _with_water(draw, case, known)


def draw_rows(
    case: Case,
    history: xr.Dataset,
    days: WholeDays,
    rows: Sequence[int],
    weights: Sequence[float],
    outlook: Outlook | None = None,
) -> Draw:
    inputs = day_inputs(history, days, case.rules, rows, outlook)
    if case.system.look_ahead_periods:
        followed = inputs.dates if "da_price" in days.series else ()
        inputs = replace(inputs, look_ahead_price=later_prices(case, history, followed, days.horizon, inputs.da_price))
    own_keys = {
        f"w{number}": {"suspect": days.suspect[day]} if day in days.suspect else {}
        for number, day in enumerate(inputs.dates, 1)
    }
    intraday = fit_intraday(history, case.rules.typical)
    return Draw(inputs, weights, intraday, own_keys, list(days.series), days.lacking, warnings=days.warnings)


def _with_water(draw: Draw, case: Case, known: Sequence[str]) -> Draw:
    lacking = [name for name in water_series(case) if name not in known]
    return replace(draw, from_history=[*draw.from_history, *known], from_case=[*draw.from_case, *lacking])


def _count(case: Case) -> int:
    return case.drawing.count or case.rules.count


def _require_enough(case: Case, days: WholeDays, admitted: Sequence[int], subject: str) -> None:
    drawing, available = case.drawing, len(days.trusted(admitted, case.drawing))
    if _count(case) > available:
        suspect = len(admitted) - available
        raise InputError(
            f"scenarios.count: {_count(case)} days are asked for, but {subject} {available} whole days of "
            f"{', '.join(days.series)} with season={'+'.join(drawing.season)} and weekday={'+'.join(drawing.weekday)}"
            + (f"; {suspect} more are suspect, and scenarios.include_suspect=true admits them" if suspect else "")
        )


def _chosen(
    case: Case, history: xr.Dataset, days: WholeDays, admitted: list[int], salt: int, outlook: Outlook | None = None
) -> Draw:
    candidates = days.trusted(admitted, case.drawing)
    left_out = sorted(set(admitted) - set(candidates))
    if case.drawing.selection == "representative":
        features = _features(case, day_inputs(history, days, case.rules, candidates, outlook))
        positions, weights = representative_days(features, _count(case))
        rows, stood_for = [candidates[position] for position in positions], candidates
    else:
        barred = [admitted.index(row) for row in left_out]
        positions, weights = random_days(len(admitted), _count(case), case.drawing.seed, salt, barred)
        rows = stood_for = [admitted[position] for position in positions]
    draw = draw_rows(case, history, days, rows, weights.tolist(), outlook)
    attrs: dict[str, str | int] = {"candidate_days": len(candidates)}
    if left_out:
        attrs["suspect_days_left_out"] = ", ".join(str(days.dates[row]) for row in left_out)
    warnings = list(draw.warnings)
    if days.dates[stood_for[0]] < FCR_MARGINAL_PRICING_START <= days.dates[stood_for[-1]]:
        warnings.append(
            "the draw spans 1 February 2024, when Swedish FCR went from pay-as-bid to marginal pricing; "
            "FCR-N prices before and after are not comparable"
        )
    return replace(draw, attrs=attrs, warnings=warnings)


def _features(case: Case, days: DayInputs) -> list[np.ndarray]:
    daily = (np.broadcast_to(values[:, None], days.da_price.shape) for values in (days.fill, days.future_price))
    features = [days.da_price, days.fcr_price, days.load_share, days.fcr_volume_ratio, days.inflow_ratio, *daily]
    if not case.reserves.products:
        return features
    # FCR-N is then one of the products.
    others = [values for values in features if values is not days.fcr_price and values is not days.fcr_volume_ratio]
    return others + reserve_features(case, days.series, len(days.dates))
