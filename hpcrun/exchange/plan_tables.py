"""The operating plan of a result with one scenario, as tables. docs/trading-day.md describes them."""

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr

from hpcrun.exchange.sheets import Cell, Sheet
from hpcrun.problem.schema import Problem
from hpcrun.results.delivery import Delivery, deliveries
from hpcrun.results.files import delivery_day, stored_problem, stored_time_zone, stored_warnings

Series = Mapping[str, xr.DataArray]  # by column: a value for each period


def plan_sheets(result: xr.Dataset) -> dict[str, Sheet]:
    problem = stored_problem(result)
    day = result.isel(scenario=0)
    slots = deliveries(problem.periods, problem.period_hours, delivery_day(result), stored_time_zone(result))
    generators = _generators(problem, day)
    outputs = {generator or unit: series["output_mw"] for (unit, generator), series in generators.items()}
    source = f"data source: {result.attrs.get('data_source', 'problem file')}"
    notes = [source, *result.attrs.get("input_warnings", "").splitlines(), *stored_warnings(result)]
    return {
        "output_mw": _sheet((), {(): outputs}, slots),
        "generators": _sheet(("station", "generator"), generators, slots),
        "stations": _sheet(("station",), _stations(problem, day), slots),
        "position": _sheet(("bidder",), {(name,): _position(problem, day, name) for name in problem.bidders}, slots),
        "notes": Sheet(["note"], [{"note": note} for note in notes]),
    }


def _sheet(keys: Sequence[str], by_key: Mapping[tuple[str, ...], Series], slots: Sequence[Delivery]) -> Sheet:
    rows = []
    for key, series in by_key.items():
        values = {name: (one.to_numpy().astype(float).round(3) + 0.0).tolist() for name, one in series.items()}
        for number, (period, start, end) in enumerate(slots, 1):
            row: dict[str, Cell] = dict(zip(keys, key, strict=True))
            row |= {"period": number, "delivery_start": start, "delivery_end": end}
            rows.append(row | {name: one[period] for name, one in values.items() if not np.isnan(one[period])})
    names = dict.fromkeys(name for series in by_key.values() for name in series)
    return Sheet([*keys, "period", "delivery_start", "delivery_end", *names], rows)


def _own_units(problem: Problem) -> list[str]:
    return [name for name, unit in problem.units.items() if unit.strategic]


def _generators(problem: Problem, day: xr.Dataset) -> dict[tuple[str, ...], Series]:
    """A unit without generators stands for itself."""
    found: dict[tuple[str, ...], Series] = {}
    for name in _own_units(problem):
        unit = problem.units[name]
        for generator in unit.generators or ():
            one = day.sel(generator=generator)
            found[name, generator] = {
                "on": one["generator_on"],
                "output_mw": one["generator_output"],
                "discharge_m3s": one["generator_discharge"],
                **_by_product(problem, one, "generator_reserve", "{}_mw"),
            }
        if not unit.generators and not unit.is_lake:
            one = day.sel(unit=name)
            series = {"output_mw": one["output"]}
            if unit.is_station:
                series["discharge_m3s"] = day["discharge"].sel(station=name).sum("turbine_segment")
            found[name, ""] = series | _by_product(problem, one, "reserve_held", "{}_mw")
    return found


def _by_product(problem: Problem, data: xr.Dataset, variable: str, column: str) -> dict[str, xr.DataArray]:
    return {column.format(product): data[variable].sel(product=product) for product in problem.markets.products}


def _stations(problem: Problem, day: xr.Dataset) -> dict[tuple[str, ...], Series]:
    found: dict[tuple[str, ...], Series] = {}
    for name in (name for name in _own_units(problem) if problem.units[name].is_station):
        one = day.sel(station=name, unit=name)
        found[name,] = {
            "output_mw": one["output"],
            "discharge_m3s": one["discharge"].sum("turbine_segment"),
            "spill_m3s": one["spill"],
            "storage_hm3": one["storage"],
        }
    return found


def _position(problem: Problem, day: xr.Dataset, bidder: str) -> Series:
    """output = day-ahead sale + intraday sale - intraday purchase + imbalance"""
    own = day.sel(strategic_unit=bidder, unit=problem.bidders[bidder])
    series = {
        "output_mw": own["output"].sum("unit"),
        "day_ahead_mw": own["da_committed"] + own["da_dispatch"].sum("unit"),
        "intraday_sell_mw": own["intraday_sell"],
        "intraday_buy_mw": own["intraday_buy"],
        "imbalance_mw": own["unsold"] - own["undeliverable"],
        "intraday_sell_price": own["intraday_sell_price"],
        "intraday_buy_price": own["intraday_buy_price"],
        "imbalance_price": own["imbalance_price"],
    }
    for product in problem.markets.products:
        one = own.sel(product=product)
        series[f"{product}_committed_mw"] = one["reserve_committed"]
        if product not in problem.closed:
            series[f"{product}_expected_sale_mw"] = one["reserve_sold"].sum("unit")
        series[f"{product}_not_held_mw"] = one["reserve_not_held"]
    return series
