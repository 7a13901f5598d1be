"""Finds the whole days that a history has, which of them are suspect, and the series that the case must supply."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, timedelta

import numpy as np
import pandas as pd
import xarray as xr

from hpcrun.config.fields import MAX_NAME_LENGTH, shown
from hpcrun.errors import InputError
from hpcrun.history.curves import CROSSING
from hpcrun.history.days import Horizon, Values, cut_days, make_horizon, suspect_days
from hpcrun.history.reserves import IMBALANCE, with_short_gaps_held, with_whole_markets
from hpcrun.scenarios.case import Case
from hpcrun.scenarios.reserve_days import optional_series, product_series
from hpcrun.scenarios.settings import CURVES, Drawing

WATER_SERIES = ("reservoir_level", "inflow")
_MANY_GAPS = 0.1  # as a share of the days


@dataclass(frozen=True)
class WholeDays:
    """Days without a gap. `series` holds dates x periods for each series that the history supplies."""

    horizon: Horizon
    dates: tuple[date, ...]
    series: dict[str, Values]
    lacking: tuple[str, ...]
    suspect: dict[date, str]
    warnings: tuple[str, ...] = ()
    optional: dict[str, Values] = field(default_factory=dict)  # series that cost no day; NaN on those that they lack

    def rows_for(self, drawing: Drawing) -> list[int]:
        """The days of the right season and weekday, suspect or not."""
        return [row for row, day in enumerate(self.dates) if drawing.admits(day)]

    def trusted(self, rows: Sequence[int], drawing: Drawing) -> list[int]:
        return [row for row in rows if drawing.include_suspect or self.dates[row] not in self.suspect]


def market_series(case: Case) -> list[str]:
    """The series that this case's markets are made from, the most telling first."""
    has_fcr = case.system.markets.fcr is not None
    if case.options.real_prices is None:
        return ["da_price", "load", *(["fcr_price", "fcr_volume"] if has_fcr else [])]
    reserves = ["fcr_price"] if has_fcr else product_series(case)
    return [*([CROSSING] if case.uses_curves else []), "da_price", *reserves]


def cut_optional(history: xr.Dataset, case: Case, dates: Sequence[date], horizon: Horizon) -> dict[str, Values]:
    names = [name for name in optional_series(case) if name in history]
    return cut_days(history, names, dates, horizon) if names else {}


def water_series(case: Case) -> list[str]:
    return list(WATER_SERIES) if case.system.stations else []


def with_reserve_series(history: xr.Dataset) -> xr.Dataset:
    return with_short_gaps_held(with_whole_markets(history), IMBALANCE)


def with_market_price(history: xr.Dataset, case: Case) -> xr.Dataset:
    """The history with the day-ahead price that the case is to clear at. Raises InputError if there is none."""
    history = with_reserve_series(history)
    if case.uses_curves:
        if CROSSING not in history:
            raise InputError(
                f"case.real_prices.da_impact: the history has no {CURVES}; "
                "`hpcrun history import` adds Nord Pool's aggregated-curve workbook"
            )
        area = history.get("da_price", history[CROSSING])
        return history.assign(da_price=area.copy(data=area.fillna(history[CROSSING]).to_numpy()))
    if case.options.real_prices is not None and "da_price" not in history:
        advice = f"; for its aggregated curves give case.real_prices.da_impact={CURVES}" if CROSSING in history else ""
        raise InputError(f"history: has no da_price, which a case with `real_prices` needs{advice}")
    return history


def cut_year(history: xr.Dataset, case: Case, year: int) -> WholeDays:
    if isinstance(year, bool) or not isinstance(year, int | np.integer):
        raise InputError(f"year: must be one year such as 2019, not {shown(year)}")
    needed = market_series(case) + water_series(case)
    days = None
    if year in _years(history):
        horizon = make_horizon(case.system.periods, case.system.period_hours, case.rules.time_zone, int(year))
        dates = pd.date_range(f"{year}-01-01", f"{year}-12-31").date.tolist()
        days = whole_days(history, case, needed, dates, horizon, f"of {year}")
    if days is not None:
        lead = history[next(iter(days.series))]
        return replace(days, warnings=(*_thin_year(lead, days, int(year)), *days.warnings))
    if history.attrs.get("synthetic"):
        advice = "For other years give history=FILE.nc"
        raise InputError(f"year: the synthetic history has no {year}; {span(history)}. {advice}")
    raise InputError(f"year: the history has no whole day of {_leading(case, needed)} in {year}; {span(history)}")


def _thin_year(lead: xr.DataArray, days: WholeDays, year: int) -> Iterator[str]:
    """Says so if the series that sets the days loses many to gaps, or if the draw sees little of the year."""
    values = lead.to_series()
    values = values.loc[values.first_valid_index() : values.last_valid_index()]
    local = pd.DatetimeIndex(values.index).tz_localize("UTC").tz_convert(days.horizon.time_zone)
    has_gap = values.isna().groupby(local.date).any()
    has_gap = has_gap[[day.year == year for day in has_gap.index]]
    if has_gap.mean() > _MANY_GAPS:
        yield f"gaps in the history's {lead.name} cost {has_gap.sum()} of its {len(has_gap)} days of {year}"
    length = date(year, 12, 31).timetuple().tm_yday
    if 2 * len(days.dates) < length:
        yield f"the history covers {len(days.dates)} of {length} days of {year}, which is little to draw from"


def whole_days(
    history: xr.Dataset,
    case: Case,
    needed: Sequence[str],
    dates: Sequence[date],
    horizon: Horizon,
    when: str,
    judged_on: int | None = None,
) -> WholeDays | None:
    """The first needed series with a whole day sets the days. Each further one is used if it has half of them.

    With `judged_on`, only that many of the latest days decide which series are used.
    """
    present = [name for name in needed if name in history]
    days = cut_days(history, present, dates, horizon)
    whole = {name: ~np.isnan(values[:, 0]) for name, values in days.items()}
    may_lead = present if case.options.real_prices is None else present[:1]
    usable = next((whole[name] for name in may_lead if whole[name].any()), None)
    if usable is None:
        return None
    judged = np.flatnonzero(usable)[-(judged_on or len(dates)) :]
    used, warnings = [], []
    for name in present:
        shared, so_far = (usable & whole[name])[judged].sum(), usable[judged].sum()
        if 2 * shared < so_far:
            warnings.append(f"the history's {name} covers {shared} of {so_far} days {when}, so the case's is used")
            continue
        if shared < (1 - _MANY_GAPS) * so_far:
            warnings.append(f"gaps in the history's {name} leave {shared} of {so_far} days {when} to draw from")
        used.append(name)
        usable = usable & whole[name]
    kept = tuple(day for day, is_usable in zip(dates, usable, strict=True) if is_usable)
    return WholeDays(
        horizon,
        kept,
        series={name: days[name][usable] for name in used},
        lacking=tuple(name for name in needed if name not in used),
        suspect=suspect_starts(history, used, kept, horizon),
        warnings=tuple(warnings),
        optional=cut_optional(history, case, kept, horizon),
    )


def suspect_starts(
    history: xr.Dataset, names: Sequence[str], dates: Sequence[date], horizon: Horizon
) -> dict[date, str]:
    """Why a horizon that starts on one of the dates is suspect, for those that are."""
    length = int(horizon.clock_minutes.max()) // (24 * 60) + 1
    # Values are tested a year at a time, so the other years need not be.
    first, last = dates[0] - timedelta(1), dates[-1] + timedelta(length)
    flagged = suspect_days(history.sel(time=slice(str(first.year), str(last.year))), horizon.time_zone, names)
    reasons = {}
    for day in dates:
        covered = (day + timedelta(later) for later in range(length))
        if reason := "; ".join(dict.fromkeys(flagged[other] for other in covered if other in flagged)):
            reasons[day] = reason if len(reason) <= MAX_NAME_LENGTH else f"{reason[: MAX_NAME_LENGTH - 3]}..."
    return reasons


def span(history: xr.Dataset) -> str:
    time = history["time"].to_numpy().astype("datetime64[D]")
    return f"it runs from {time[0]} to {time[-1]} (UTC)" if time.size else "it is empty"


def _leading(case: Case, needed: Sequence[str]) -> str:
    if case.options.real_prices is None:
        return " or ".join(needed)
    return "aggregated curves" if case.uses_curves else "da_price"


def _years(history: xr.Dataset) -> range:
    time = pd.DatetimeIndex(history["time"].to_numpy())
    return range(time[0].year, time[-1].year + 1) if len(time) else range(0)
