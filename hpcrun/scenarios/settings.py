"""The keys that a case adds to a problem file, and those of the `scenarios` group. See docs/reference/scenarios.md."""

import re
from collections.abc import Callable, Mapping
from datetime import date
from typing import Annotated, Any, Literal
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from hpcrun.config.faults import unknown
from hpcrun.config.fields import (
    Amount,
    AmountSeries,
    BusName,
    ByBus,
    ByName,
    Frozen,
    Name,
    Number,
    Positive,
    Series,
    Share,
    Whole,
    shown,
    to_number,
)
from hpcrun.forecast.settings import ForecastSettings
from hpcrun.history import typical
from hpcrun.problem.schema import Scenario

MAX_COUNT = 3660
MAX_LOOKBACK_DAYS = 3660
MAX_STEPS = 100
CURVES = "curves"

_DAY_NAMES = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
WEEKDAYS = {
    "all": tuple(range(7)),
    "workday": tuple(range(5)),
    "weekend": (5, 6),
    **{name: (number,) for number, name in enumerate(_DAY_NAMES)},
}
SEASONS = {
    "all": tuple(range(1, 13)),
    "winter": (12, 1, 2),
    "spring": (3, 4, 5),
    "summer": (6, 7, 8),
    "autumn": (9, 10, 11),
}


def _some_of(kind: str, choices: Mapping[str, Any]) -> BeforeValidator:
    def to_words(value: Any) -> tuple[str, ...]:
        words = tuple(str(word).lower() for word in (value if isinstance(value, list | tuple) else [value]))
        for word in words or ("",):
            if word not in choices:
                raise ValueError(unknown(kind, word, choices))
        return words

    return BeforeValidator(to_words)


def _profile(length: int, highest: float = float("inf")) -> Callable[[Any], tuple[float, ...]]:
    def to_profile(value: Any) -> tuple[float, ...]:
        values = value if isinstance(value, tuple) else (value,) * length
        if len(values) != length:
            raise ValueError(f"has {len(values)} values; give one number or {length}")
        if max(values) > highest:
            raise ValueError(f"must be at most {highest:g}, not {max(values):g}")
        return values

    return to_profile


def _known_time_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError(f"unknown time zone {name!r}; write it as in Europe/Stockholm") from None
    return name


def _slope_or_curves(value: Any) -> float | str:
    if isinstance(value, str) and value == CURVES:
        return CURVES
    try:
        if (slope := to_number(value)) >= 0:
            return slope
    except ValueError:
        pass
    raise ValueError(f"must be a number from 0 up, or `{CURVES}`, not {shown(value)}")


def _day_of_the_year(value: Any) -> str:
    try:
        if re.fullmatch(r"\d\d-\d\d", str(value)):
            return f"{date.fromisoformat(f'2000-{value}'):%m-%d}"
    except ValueError:
        pass
    raise ValueError(f"must be a month and a day, as in 05-15, not {shown(str(value))}")


DayOfTheYear = Annotated[str, BeforeValidator(_day_of_the_year)]
Hour = Annotated[Amount, Field(le=24)]
Weekdays = Annotated[tuple[str, ...], _some_of("weekday", WEEKDAYS)]
TimeZone = Annotated[Name, AfterValidator(_known_time_zone)]
Steps = Annotated[Whole, Field(ge=2, le=MAX_STEPS)]
Count = Annotated[Whole, Field(ge=1, le=MAX_COUNT)]


class Typical(Frozen):
    """What the case supplies for a series that the history lacks."""

    da_price: Annotated[Series, AfterValidator(_profile(24))] = (31.3,) * 24
    fcr_price: Annotated[Series, AfterValidator(_profile(24))] = typical.FCR_PRICE
    load_share: Annotated[AmountSeries, AfterValidator(_profile(24))] = typical.LOAD_SHARE
    inflow_by_month: Annotated[AmountSeries, AfterValidator(_profile(12))] = typical.INFLOW_BY_MONTH
    fill_by_month: Annotated[AmountSeries, AfterValidator(_profile(12, highest=1))] = typical.FILL_BY_MONTH
    intraday_slope: Number = typical.INTRADAY_SLOPE
    intraday_intercept: Number = typical.INTRADAY_INTERCEPT


class Ponds(Frozen):
    """Small reservoirs, which follow the day's schedule and not the seasons."""

    below_hm3: Amount = 0.0
    initial_fill: Share = 0.7
    min_final_fill: Share = 0.5


class Seasonal(Frozen):
    """The water value that follows the lakes' fill."""

    level_days: Annotated[Whole, Field(ge=1, le=MAX_LOOKBACK_DAYS)] = 90
    halving_fill: Annotated[Number, Field(ge=0.01)] = 1.0


class Limit(Frozen):
    """What a station must keep to on some days and hours. A span may run over the new year, or over midnight."""

    from_date: DayOfTheYear = "01-01"
    to_date: DayOfTheYear = "12-31"
    weekday: Weekdays = ("all",)
    from_hour: Hour = 0.0
    until_hour: Hour = 24.0
    min_hm3: Amount | None = None
    max_hm3: Amount | None = None
    min_spill_m3s: Amount | None = None
    min_release_m3s: Amount | None = None

    @property
    def values(self) -> dict[str, float]:
        """By key of a scenario."""
        return self.model_dump(include=set(Scenario.model_fields), exclude_none=True)

    @property
    def needs_date(self) -> bool:
        return (self.from_date, self.to_date, self.weekday) != ("01-01", "12-31", ("all",))

    @model_validator(mode="after")
    def _limits_something(self) -> "Limit":
        if not self.values:
            raise ValueError("limits nothing; give min_hm3, max_hm3, min_spill_m3s or min_release_m3s")
        if self.from_hour == self.until_hour:
            raise ValueError("from_hour and until_hour are the same; leave both out for the whole day")
        return self


class FromHistory(Frozen):
    """How a day of history becomes a scenario of the case."""

    count: Count = 20
    time_zone: TimeZone = "Europe/Stockholm"
    peak_demand_scale: Amount = 1.0
    peak_load_mw: Positive | None = None
    fcr_cost_factor: ByName[Amount] = Field(default_factory=dict)
    mean_inflow_m3s: ByName[Amount] = Field(default_factory=dict)
    intraday_spread: Amount = 3.0
    future_days: Count = 28
    future_price: Amount | None = None
    water_value: Literal["mean_price", "seasonal"] = "mean_price"
    seasonal: Seasonal = Seasonal()
    ponds: Ponds = Ponds()
    typical: Typical = Typical()


class RealPrices(Frozen):
    """The rest of the market, as offers around each day's real prices."""

    bus: BusName | None = None
    # EUR/MWh for each 100 MW.
    da_impact: Annotated[float | str, BeforeValidator(_slope_or_curves)] = 0.0
    # Of the day's price, for each 100 MW.
    fcr_impact_percent: Amount = 0.0
    usual_output_mw: AmountSeries | None = None
    usual_fcr_mw: AmountSeries | None = None
    da_steps: Steps = 12
    fcr_steps: Steps = 5


class CaseOptions(Frozen):
    """The keys of a case that a problem file does not have."""

    demand: Name | None = None
    demand_levels: ByName[ByBus[AmountSeries]] = Field(default_factory=dict)
    demand_scale: Amount = 1.0
    fcr: bool = True
    fcr_demand_mw: Amount | None = None
    fcr_demand_scale: Amount = 1.0
    from_history: FromHistory | None = None
    real_prices: RealPrices | None = None
    limits: ByName[tuple[Limit, ...]] = Field(default_factory=dict)
    every_scenario: Scenario = Scenario()


class Drawing(Frozen):
    """Which days are drawn: the `scenarios` group."""

    selection: Literal["random", "representative", "listed", "forecast"] = "random"
    count: Count | None = None
    seed: Annotated[Whole, Field(ge=0)] = 1
    season: Annotated[tuple[str, ...], _some_of("season", SEASONS)] = ("all",)
    weekday: Weekdays = ("all",)
    mode: Literal["joint", "independent"] = "joint"
    include_suspect: bool = False
    # These apply with a `date`.
    past: Literal["recent", "similar"] = "recent"
    pool: Count | None = None
    lookback_days: Annotated[Whole, Field(ge=1, le=MAX_LOOKBACK_DAYS)] = 365
    forecast: ForecastSettings = ForecastSettings()

    def admits(self, day: date) -> bool:
        in_season = any(day.month in SEASONS[season] for season in self.season)
        return in_season and any(day.weekday() in WEEKDAYS[weekday] for weekday in self.weekday)
