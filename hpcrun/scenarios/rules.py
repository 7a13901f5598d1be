"""Turns days of history into the scenarios of a case. docs/reference/scenarios.md gives each rule."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Any

import numpy as np
import xarray as xr

from hpcrun.history.days import Horizon, Values, mean_ahead
from hpcrun.problem.schema import Problem, Reservoir
from hpcrun.problem.stand_in import turbine_of
from hpcrun.scenarios.case import Case, ScenarioData, merged
from hpcrun.scenarios.coverage import WholeDays
from hpcrun.scenarios.seasonal_value import price_levels
from hpcrun.scenarios.settings import FromHistory, Typical

PEAK_LOAD_QUANTILE = 0.99  # not the maximum, which one outlier would set
SUSPECT_LOAD_SHARE = 1.5
FILL_AT_HIGHEST_LEVEL = 0.9
HEADWATER_INFLOW_SHARE = 0.4  # of the turbine's largest flow
MIN_INTRADAY_PAIRS = 24


@dataclass(frozen=True)
class IntradayLine:
    """intraday price = slope x day-ahead price + intercept"""

    slope: float
    intercept: float
    fitted: bool


def fit_intraday(history: xr.Dataset, typical: Typical) -> IntradayLine:
    """Least squares over the whole history, or the case's line if the history cannot give one."""
    same_area = "id_da_price" if "id_da_price" in history else "da_price"
    if same_area in history and "id_price" in history:
        day_ahead, intraday = history[same_area].to_numpy(), history["id_price"].to_numpy()
        traded = np.isfinite(day_ahead) & np.isfinite(intraday) & (intraday != 0)
        if traded.sum() >= MIN_INTRADAY_PAIRS and np.ptp(day_ahead[traded]) > 0:
            slope, intercept = np.polyfit(day_ahead[traded], intraday[traded], 1)
            return IntradayLine(round(float(slope), 6), round(float(intercept), 6), fitted=True)
    return IntradayLine(typical.intraday_slope, typical.intraday_intercept, fitted=False)


@dataclass(frozen=True)
class Outlook:
    """What is known on the eve of a date, and so is the same in all its scenarios."""

    fill: float
    inflow_ratio: float
    future_price: float


@dataclass(frozen=True)
class DayInputs:
    """The uncertain inputs of some days, as days x periods, before they are applied to a case's units."""

    horizon: Horizon
    dates: tuple[date, ...]  # none for a user's own scenarios
    da_price: Values
    fcr_price: Values
    load_share: Values  # of the peak load
    fcr_volume_ratio: Values  # to the mean
    inflow_ratio: Values  # to the mean
    fill: Values  # share of each reservoir's range; one value a day
    future_price: Values  # one value a day
    look_ahead_price: Values | None = None  # days x periods of the look-ahead
    # As the history or the table has them, for the reserve products and imbalance. NaN on a day that one lacks.
    series: dict[str, Values] = field(default_factory=dict)


def day_inputs(
    history: xr.Dataset, days: WholeDays, rules: FromHistory, rows: Sequence[int], outlook: Outlook | None = None
) -> DayInputs:
    """The inputs of these rows of the days: from the history where it has the series, or else from the case.

    `history` gives the scales. Without an outlook, each day has its own water and future price.
    """
    typical, horizon = rules.typical, days.horizon
    dates = tuple(days.dates[row] for row in rows)
    months = np.array([[day.month - 1] for day in dates])
    shape = (len(dates), len(horizon.edges) - 1)

    def series(name: str, fallback: Any) -> Values:
        if name not in days.series:
            return np.broadcast_to(np.asarray(fallback, float), shape)
        values = days.series[name][list(rows)]
        return values if name.endswith("_price") else np.maximum(values, 0) / reference(history, name, rules)

    da_price = series("da_price", horizon.from_clock_hours(typical.da_price))
    if outlook is not None:
        future_price = np.full(len(dates), outlook.future_price)
    elif rules.future_price is not None:
        future_price = np.full(len(dates), rules.future_price)
    elif "da_price" in days.series and rules.water_value == "seasonal":
        # The first day of a history has only its own price to go by.
        levels = price_levels(history, rules, dates)
        future_price = np.where(np.isnan(levels), da_price.mean(axis=1), levels)
    elif "da_price" in days.series:
        future_price = mean_ahead(history, "da_price", dates, rules.time_zone, rules.future_days)
    else:
        future_price = da_price.mean(axis=1)
    inflow_ratio = outlook.inflow_ratio if outlook else np.asarray(typical.inflow_by_month)[months]
    fill = outlook.fill if outlook else np.asarray(typical.fill_by_month)[months]
    return DayInputs(
        horizon,
        dates,
        da_price,
        fcr_price=series("fcr_price", horizon.from_clock_hours(typical.fcr_price)),
        load_share=series("load", horizon.from_clock_hours(typical.load_share)),
        fcr_volume_ratio=series("fcr_volume", 1),
        inflow_ratio=series("inflow", inflow_ratio),
        fill=np.minimum(series("reservoir_level", fill)[:, 0], 1),
        future_price=future_price,
        series={name: values[list(rows)] for name, values in (days.series | days.optional).items()},
    )


def reference(history: xr.Dataset, name: str, rules: FromHistory) -> float:
    """The value of a series that stands for 1."""
    values = history[name].to_numpy()
    values = np.maximum(values[np.isfinite(values)], 0)
    if name == "load":
        reference = rules.peak_load_mw or np.quantile(values, PEAK_LOAD_QUANTILE)
    elif name == "reservoir_level":
        reference = 100 if history[name].attrs.get("units") == "%" else values.max() / FILL_AT_HIGHEST_LEVEL
    else:
        reference = values.mean()
    return float(reference) or 1.0


def make_scenarios(case: Case, days: DayInputs, intraday: IntradayLine) -> tuple[list[ScenarioData], list[str]]:
    """One scenario for each day, without its probability and the rest of a real market, and warnings."""
    system, rules = case.system, case.rules
    future_price = np.clip(days.future_price, 0, max(system.markets.day_ahead.price_cap, 0))
    intraday_price = intraday.slope * days.da_price + intraday.intercept
    scenarios = []
    for row in range(len(days.da_price)):
        scenario = {
            "future_price": round(float(future_price[row]), 2),
            "intraday_sell_price": as_series(intraday_price[row] - rules.intraday_spread / 2, 2),
            "intraday_buy_price": as_series(intraday_price[row] + rules.intraday_spread / 2, 2),
            **_water(system, rules, days.inflow_ratio[row], days.fill[row]),
        }
        if days.look_ahead_price is not None:
            scenario["look_ahead_price"] = as_series(days.look_ahead_price[row], 2)
        if days.dates:
            scenario["source_date"] = days.dates[row].isoformat()
        if case.options.real_prices is None:
            scenario["demand_scale"] = as_series(rules.peak_demand_scale * days.load_share[row], 4)
        if system.markets.fcr is not None:
            scenario["fcr_demand_mw"] = as_series(case.fcr_demand_mw * days.fcr_volume_ratio[row], 3)
            scenario["fcr_cost"] = _fcr_costs(case, days.fcr_price[row], scenario["future_price"])
        scenarios.append(scenario)
    return scenarios, list(_warnings(days, future_price))


def _warnings(days: DayInputs, future_price: Values) -> Iterator[str]:
    if held := np.count_nonzero(future_price != days.future_price):
        yield f"in {held} of {len(future_price)} scenarios the future price was held between 0 and the day-ahead cap"
    for day, share in zip(days.dates, days.load_share.max(axis=1), strict=False):
        if share > SUSPECT_LOAD_SHARE:
            yield f"the load of {day} reaches {share:.1f} times the peak load; check the history for an outlier"


def as_series(values: Values, decimals: int, lowest: float = -np.inf) -> float | list[float]:
    """Rounded, and one number if all periods have the same."""
    rounded = np.maximum(np.round(values, decimals), lowest)
    return rounded.tolist() if np.ptp(rounded) else float(rounded[0])


def _fcr_costs(case: Case, fcr_price: Values, future_price: float) -> dict[str, Any]:
    assert case.system.markets.fcr is not None
    floor, factors = case.system.markets.fcr.price_floor, case.rules.fcr_cost_factor
    costs = {}
    for name, unit in case.system.units.items():
        if unit.strategic or (case.options.real_prices is not None and name not in factors):
            continue
        if name in factors or unit.kind == "thermal":
            costs[name] = as_series(factors.get(name, 1) * fcr_price, 2, lowest=floor)
        elif future_price < floor:
            costs[name] = floor
    return costs


def _mean_inflows(system: Problem, rules: FromHistory) -> dict[str, float]:
    fed = {unit.downstream for unit in system.units.values()}
    defaults = {
        name: 0 if name in fed else HEADWATER_INFLOW_SHARE * sum(part.max_m3s for part in turbine_of(system, name))
        for name in system.stations
    }
    return defaults | rules.mean_inflow_m3s


def mean_flows(system: Problem, rules: FromHistory) -> dict[str, float]:
    """By station: its own mean inflow and that of all stations above it."""
    flows = dict.fromkeys(system.stations, 0.0)
    for source, inflow in _mean_inflows(system, rules).items():
        station: str | None = source
        while station is not None:
            flows[station] += inflow
            station = system.units[station].downstream
    return flows


def level_at(reservoir: Reservoir, fill: float) -> float:
    low, high = reservoir.min_hm3, reservoir.max_hm3
    return min(max(round(low + float(fill) * (high - low), 6), low), high)


def _ponds(system: Problem, rules: FromHistory) -> dict[str, Reservoir]:
    reservoirs = {name: unit.reservoir for name, unit in system.units.items() if unit.reservoir}
    return {name: lake for name, lake in reservoirs.items() if lake.max_hm3 - lake.min_hm3 < rules.ponds.below_hm3}


def _water(system: Problem, rules: FromHistory, inflow_ratio: Values, fill: float) -> dict[str, Any]:
    ponds = _ponds(system, rules)
    return {
        "inflow_m3s": {name: as_series(mean * inflow_ratio, 3) for name, mean in _mean_inflows(system, rules).items()},
        "initial_hm3": {
            name: level_at(unit.reservoir, rules.ponds.initial_fill if name in ponds else fill)
            for name, unit in system.units.items()
            if unit.reservoir
        },
    }


def with_pond_levels(case: Case, scenario: ScenarioData) -> ScenarioData:
    """Keeps the ponds from ending empty. One that starts low need not rise, as it might have no water to rise by."""
    lowest = {
        name: min(level_at(reservoir, case.rules.ponds.min_final_fill), scenario["initial_hm3"][name])
        for name, reservoir in _ponds(case.system, case.rules).items()
    }
    return merged({"min_final_hm3": lowest}, scenario)
