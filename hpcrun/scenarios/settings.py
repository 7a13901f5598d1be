"""The keys that a case adds to a problem file, and those of the `scenarios` group. See docs/scenarios.md."""

from collections.abc import Callable, Mapping
from typing import Annotated, Any, Literal
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, BeforeValidator, Field

from hpcrun.config.faults import unknown
from hpcrun.config.fields import Amount, AmountSeries, ByBus, ByName, Frozen, Name, Number, Positive, Series, Whole

MAX_COUNT = 366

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


Count = Annotated[Whole, Field(ge=1, le=MAX_COUNT)]

# fmt: off
_LOAD_SHARE = (
    0.61, 0.60, 0.60, 0.60, 0.61, 0.63, 0.68, 0.72, 0.73, 0.73, 0.73, 0.73,
    0.72, 0.71, 0.71, 0.71, 0.72, 0.73, 0.73, 0.72, 0.70, 0.68, 0.65, 0.63,
)
_FCR_PRICE = (
    33.0, 36.0, 37.0, 37.0, 36.0, 33.0, 27.0, 24.0, 23.0, 23.0, 23.0, 23.0,
    23.0, 23.0, 23.0, 23.0, 23.0, 23.0, 23.0, 23.0, 23.0, 23.0, 25.0, 29.0,
)
# fmt: on
_INFLOW_BY_MONTH = (0.35, 0.3, 0.3, 0.9, 3.0, 2.0, 1.15, 1.0, 0.95, 0.9, 0.7, 0.45)
_FILL_BY_MONTH = (0.6, 0.45, 0.3, 0.2, 0.35, 0.6, 0.72, 0.77, 0.79, 0.8, 0.78, 0.7)


class Typical(Frozen):
    """What the case supplies for a series that the history lacks."""

    da_price: Annotated[Series, AfterValidator(_profile(24))] = (31.3,) * 24
    fcr_price: Annotated[Series, AfterValidator(_profile(24))] = _FCR_PRICE
    load_share: Annotated[AmountSeries, AfterValidator(_profile(24))] = _LOAD_SHARE
    inflow_by_month: Annotated[AmountSeries, AfterValidator(_profile(12))] = _INFLOW_BY_MONTH
    fill_by_month: Annotated[AmountSeries, AfterValidator(_profile(12, highest=1))] = _FILL_BY_MONTH
    intraday_slope: Number = 0.95
    intraday_intercept: Number = 1.05


class FromHistory(Frozen):
    """How a day of history becomes a scenario of the case."""

    count: Count = 20
    time_zone: Annotated[Name, AfterValidator(_known_time_zone)] = "Europe/Stockholm"
    peak_demand_scale: Amount = 1.0
    peak_load_mw: Positive | None = None
    fcr_cost_factor: ByName[Amount] = Field(default_factory=dict)
    mean_inflow_m3s: ByName[Amount] = Field(default_factory=dict)
    intraday_spread: Amount = 3.0
    future_days: Count = 28
    future_price: Amount | None = None
    typical: Typical = Typical()


class CaseOptions(Frozen):
    """The keys of a case that a problem file does not have."""

    demand: Name | None = None
    demand_levels: ByName[ByBus[AmountSeries]] = Field(default_factory=dict)
    demand_scale: Amount = 1.0
    fcr: bool = True
    fcr_demand_mw: Amount | None = None
    fcr_demand_scale: Amount = 1.0
    from_history: FromHistory | None = None


class Drawing(Frozen):
    """Which days are drawn: the `scenarios` group."""

    selection: Literal["random", "representative", "listed"] = "random"
    count: Count | None = None
    seed: Annotated[Whole, Field(ge=0)] = 1
    season: Annotated[tuple[str, ...], _some_of("season", SEASONS)] = ("all",)
    weekday: Annotated[tuple[str, ...], _some_of("weekday", WEEKDAYS)] = ("all",)
    mode: Literal["joint", "independent"] = "joint"
