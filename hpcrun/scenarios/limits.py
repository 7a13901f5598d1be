"""Turns a case's limits, which follow the calendar and the clock, into the series of a scenario."""

from datetime import date, timedelta

import numpy as np

from hpcrun.errors import InputError
from hpcrun.history.days import Horizon
from hpcrun.scenarios.case import Case, ScenarioData, merged
from hpcrun.scenarios.rules import as_series
from hpcrun.scenarios.settings import WEEKDAYS, Limit


def with_limits(case: Case, scenario: ScenarioData, horizon: Horizon, day: date | None) -> ScenarioData:
    """On the date that is bid for, or else the scenario's own. Where several limits hold, the tightest counts."""
    for station, limits in case.options.limits.items():
        reservoir = case.system.units[station].reservoir
        assert reservoir is not None
        for limit in limits:
            holds = _periods_touched(limit, horizon, _date_for(case, limit, scenario, day))
            for key, value in limit.values.items():
                loosest = {"min_hm3": reservoir.min_hm3, "max_hm3": reservoir.max_hm3}.get(key, 0.0)
                so_far = scenario.get(key, {}).get(station, loosest)
                tighter = np.minimum(so_far, value) if key.startswith("max") else np.maximum(so_far, value)
                if holds.any():
                    scenario = merged(scenario, {key: {station: as_series(np.where(holds, tighter, so_far), 9)}})
    return scenario


def _date_for(case: Case, limit: Limit, scenario: ScenarioData, day: date | None) -> date:
    try:
        return day or date.fromisoformat(scenario.get("source_date", ""))
    except ValueError:
        if limit.needs_date:
            raise InputError(
                f"{case.origin.name}: limits: some follow the calendar, so give a date, or each scenario a source_date"
            ) from None
        return date.min


def _periods_touched(limit: Limit, horizon: Horizon, first_day: date) -> np.ndarray:
    later, minute = np.divmod(horizon.clock_minutes, 24 * 60)
    on_day = np.array([_holds_on(limit, first_day + timedelta(days)) for days in range(later.max() + 1)])
    start = minute / 60
    has_begun = start + 0.25 > limit.from_hour
    has_not_ended = start < limit.until_hour
    in_hours = has_begun & has_not_ended if limit.from_hour < limit.until_hour else has_begun | has_not_ended
    return horizon.by_period((on_day[later] & in_hours).astype(float)) > 1e-9


def _holds_on(limit: Limit, day: date) -> bool:
    has_begun = f"{day:%m-%d}" >= limit.from_date
    has_not_ended = f"{day:%m-%d}" <= limit.to_date
    in_season = has_begun and has_not_ended if limit.from_date <= limit.to_date else has_begun or has_not_ended
    return in_season and any(day.weekday() in WEEKDAYS[name] for name in limit.weekday)
