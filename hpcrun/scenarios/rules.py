"""Turns days of history into the scenarios of a case. docs/scenarios.md gives each rule."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
import xarray as xr

from hpcrun.history.days import Values, mean_ahead
from hpcrun.problem.schema import Problem
from hpcrun.scenarios.coverage import HistoryYear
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
class DayInputs:
    """The uncertain inputs of some days, as days x periods, before they are applied to a case's units."""

    dates: tuple[date, ...]
    da_price: Values
    fcr_price: Values
    load_share: Values  # of the peak load
    fcr_volume_ratio: Values  # to the mean
    inflow_ratio: Values  # to the mean
    fill: Values  # share of each reservoir's range; one value a day
    future_price: Values  # one value a day


def day_inputs(history: xr.Dataset, year: HistoryYear, rules: FromHistory, rows: Sequence[int]) -> DayInputs:
    """The inputs of these rows of the year: from the history where it has the series, or else from the case."""
    typical, horizon = rules.typical, year.horizon
    dates = tuple(year.dates[row] for row in rows)
    months = np.array([[day.month - 1] for day in dates])
    shape = (len(dates), len(horizon.edges) - 1)

    def series(name: str, fallback: Any) -> Values:
        if name not in year.series:
            return np.broadcast_to(np.asarray(fallback, float), shape)
        values = year.series[name][list(rows)]
        return values if name.endswith("_price") else np.maximum(values, 0) / _reference(history, name, rules)

    da_price = series("da_price", horizon.from_clock_hours(typical.da_price))
    if rules.future_price is not None:
        future_price = np.full(len(dates), rules.future_price)
    elif "da_price" in year.series:
        future_price = mean_ahead(history, "da_price", dates, rules.time_zone, rules.future_days)
    else:
        future_price = da_price.mean(axis=1)
    return DayInputs(
        dates,
        da_price,
        fcr_price=series("fcr_price", horizon.from_clock_hours(typical.fcr_price)),
        load_share=series("load", horizon.from_clock_hours(typical.load_share)),
        fcr_volume_ratio=series("fcr_volume", 1),
        inflow_ratio=series("inflow", np.asarray(typical.inflow_by_month)[months]),
        fill=np.minimum(series("reservoir_level", np.asarray(typical.fill_by_month)[months])[:, 0], 1),
        future_price=future_price,
    )


def _reference(history: xr.Dataset, name: str, rules: FromHistory) -> float:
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


def make_scenarios(
    system: Problem, rules: FromHistory, days: DayInputs, intraday: IntradayLine, fcr_demand_mw: float
) -> tuple[list[dict[str, Any]], list[str]]:
    """One scenario for each day, without its probability, and warnings."""
    future_price = np.clip(days.future_price, 0, max(system.markets.day_ahead.price_cap, 0))
    intraday_price = intraday.slope * days.da_price + intraday.intercept
    scenarios = []
    for row, day in enumerate(days.dates):
        scenario = {
            "source_date": day.isoformat(),
            "future_price": round(float(future_price[row]), 2),
            "demand_scale": _series(rules.peak_demand_scale * days.load_share[row], 4),
            "intraday_sell_price": _series(intraday_price[row] - rules.intraday_spread / 2, 2),
            "intraday_buy_price": _series(intraday_price[row] + rules.intraday_spread / 2, 2),
            **_water(system, rules, days.inflow_ratio[row], days.fill[row]),
        }
        if system.markets.fcr is not None:
            scenario["fcr_demand_mw"] = _series(fcr_demand_mw * days.fcr_volume_ratio[row], 3)
            scenario["fcr_cost"] = _fcr_costs(system, rules, days.fcr_price[row], scenario["future_price"])
        scenarios.append(scenario)
    return scenarios, list(_warnings(days, future_price))


def _warnings(days: DayInputs, future_price: Values) -> Iterator[str]:
    if held := np.count_nonzero(future_price != days.future_price):
        yield f"in {held} of {len(days.dates)} scenarios the future price was held between 0 and the day-ahead cap"
    for day, share in zip(days.dates, days.load_share.max(axis=1), strict=True):
        if share > SUSPECT_LOAD_SHARE:
            yield f"the load of {day} reaches {share:.1f} times the peak load; check the history for an outlier"


def _series(values: Values, decimals: int, lowest: float = -np.inf) -> float | list[float]:
    rounded = np.maximum(np.round(values, decimals), lowest)
    return rounded.tolist() if np.ptp(rounded) else float(rounded[0])


def _fcr_costs(system: Problem, rules: FromHistory, fcr_price: Values, future_price: float) -> dict[str, Any]:
    assert system.markets.fcr is not None
    floor = system.markets.fcr.price_floor
    costs = {}
    for name, unit in system.units.items():
        if unit.strategic:
            continue
        if name in rules.fcr_cost_factor or unit.kind == "thermal":
            costs[name] = _series(rules.fcr_cost_factor.get(name, 1) * fcr_price, 2, lowest=floor)
        elif future_price < floor:
            costs[name] = floor
    return costs


def _water(system: Problem, rules: FromHistory, inflow_ratio: Values, fill: float) -> dict[str, Any]:
    fed = {unit.downstream for unit in system.units.values()}
    inflow, initial = {}, {}
    for name, unit in system.units.items():
        if unit.turbine is None or unit.reservoir is None:
            continue
        default = 0 if name in fed else HEADWATER_INFLOW_SHARE * sum(segment.max_m3s for segment in unit.turbine)
        inflow[name] = _series(rules.mean_inflow_m3s.get(name, default) * inflow_ratio, 3)
        low, high = unit.reservoir.min_hm3, unit.reservoir.max_hm3
        initial[name] = min(max(round(low + float(fill) * (high - low), 6), low), high)
    return {"inflow_m3s": inflow, "initial_hm3": initial}
