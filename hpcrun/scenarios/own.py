"""Makes a draw of a user's own table of scenarios."""

import re
from collections.abc import Collection
from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import xarray as xr

from hpcrun.config.faults import Origin
from hpcrun.errors import InputError
from hpcrun.history.days import Horizon, Values, cut_days
from hpcrun.history.reserves import IMBALANCE, auction_series, with_whole_markets
from hpcrun.problem.products import FCR_N
from hpcrun.scenarios.case import Case, ScenarioData
from hpcrun.scenarios.coverage import cut_optional, water_series, with_reserve_series
from hpcrun.scenarios.draws import Draw
from hpcrun.scenarios.look_ahead import later_prices
from hpcrun.scenarios.past import JUDGED_DAYS, history_before, outlook_on
from hpcrun.scenarios.readers.columns import PRICES, is_market_series
from hpcrun.scenarios.readers.scenario_table import ScenarioTable
from hpcrun.scenarios.reserve_days import product_series
from hpcrun.scenarios.rules import DayInputs, Outlook, as_series, fit_intraday
from hpcrun.scenarios.settings import CURVES
from hpcrun.tables.words import spelled_as


def draw_from_table(case: Case, table: ScenarioTable, history: xr.Dataset, day: date | None, horizon: Horizon) -> Draw:
    """What the table lacks comes from the history before the date, or else from the case."""
    _require_prices(case, table)
    typical, shape = case.rules.typical, (len(table.names), case.system.periods)

    def series(name: str, by_clock_hour: float | tuple[float, ...]) -> np.ndarray:
        return np.broadcast_to(table.series.get(name, horizon.from_clock_hours(by_clock_hour)), shape)

    da_price = series("da_price", typical.da_price)
    mean_price = float(table.probabilities @ da_price.mean(axis=1))
    if day is None:
        future_price = mean_price if case.rules.future_price is None else case.rules.future_price
        fill, inflow_ratio = (float(np.mean(months)) for months in (typical.fill_by_month, typical.inflow_by_month))
        outlook, known = Outlook(fill, inflow_ratio, future_price), list[str]()
    else:
        history = history_before(with_reserve_series(history), day, case.rules.time_zone)
        outlook, known = outlook_on(history, case, day, mean_price)
    own_series = _own_series(case, table)
    borrowed, notes = _from_latest_days(case, own_series, shape[0], history, day, horizon)
    known += [name for name in borrowed if name in product_series(case)]
    inputs = DayInputs(
        horizon,
        (),
        da_price,
        fcr_price=series("fcr_price", typical.fcr_price),
        load_share=series("load", typical.load_share),
        fcr_volume_ratio=np.ones(shape),
        inflow_ratio=np.full(shape, outlook.inflow_ratio),
        fill=np.full(shape[0], outlook.fill),
        future_price=table.series.get("future_price", np.full(shape[0], outlook.future_price)),
        series=borrowed | own_series,
    )
    own_keys = {name: _own_keys(case, table, row) for row, name in enumerate(table.names)}
    needed = (*_market_series(case), *water_series(case))
    lacking = [name for name in needed if name not in (*table.series, *own_series, *known)]
    return Draw(
        inputs,
        table.probabilities.tolist(),
        fit_intraday(history, typical),
        own_keys,
        known,
        lacking,
        attrs={"data_source": "table", "series_from_table": ", ".join(table.series)},
        warnings=[*table.notes, *notes, *_unused(case, table)],
    )


def _own_series(case: Case, table: ScenarioTable) -> dict[str, Values]:
    """The table's reserve and imbalance series, with the whole markets that its auctions add up to."""
    series = {name: values for name, values in table.series.items() if is_market_series(name)}
    if FCR_N in case.reserves.products and "fcr_demand_mw" in table.series:
        series.setdefault("fcr_volume", table.series["fcr_demand_mw"])
    for name, values in series.items():
        if name.endswith("_volume") and (values < 0).any():
            scenario = table.names[int((values < 0).any(axis=1).argmax())]
            raise InputError(f"{table.source}, scenario {scenario}: {name} must not be negative")
    completed = with_whole_markets(xr.Dataset({name: ("time", values.ravel()) for name, values in series.items()}))
    return {str(name): values.to_numpy().reshape(len(table.names), -1) for name, values in completed.items()}


def _from_latest_days(
    case: Case, own: Collection[str], count: int, past: xr.Dataset, day: date | None, horizon: Horizon
) -> tuple[dict[str, Values], list[str]]:
    """Pairs each scenario with one of the latest days, for the reserve series that the table lacks."""
    wanted = [name for name in product_series(case) if name in past and name not in own]
    if day is None or not wanted:
        return {}, []
    dates = [day - timedelta(back) for back in range(1, JUDGED_DAYS + 1)]
    cut = cut_days(past, wanted, dates, horizon)
    series = {name: values for name, values in cut.items() if np.isnan(values[:, 0]).mean() <= 0.5}
    rows = np.flatnonzero(np.all([~np.isnan(values[:, 0]) for values in series.values()], axis=0))
    if not series or not len(rows):
        return {}, []
    for name, values in cut_optional(past, case, dates, horizon).items():
        # An auction's series must not overrule the table's for the whole market.
        if (part := auction_series(name)) and part._replace(auction=None).name in series:
            series[name] = values
    rows = np.resize(rows, count)
    note = f"each scenario is paired with a day from {dates[rows.max()]} on, for the reserves that the table lacks"
    return {name: values[rows] for name, values in series.items()}, [note]


def with_look_ahead(case: Case, draw: Draw) -> Draw:
    """Scenarios that are no days of the history repeat their own prices."""
    if not case.system.look_ahead_periods:
        return draw
    later = later_prices(case, xr.Dataset(), (), draw.inputs.horizon, draw.inputs.da_price)
    return replace(draw, inputs=replace(draw.inputs, look_ahead_price=later))


def _require_prices(case: Case, table: ScenarioTable) -> None:
    if case.uses_curves:
        raise InputError(f"case.real_prices.da_impact: a scenario table has no {CURVES}; give a number")
    if case.options.real_prices is not None and "da_price" not in table.series:
        raise InputError(f"{table.source}: has no da_price, which a case with `real_prices` needs")


def _market_series(case: Case) -> list[str]:
    demand = ["demand_scale"] if case.options.real_prices is None else []
    return ["da_price", *demand, *(["fcr_price"] if case.system.markets.fcr else product_series(case))]


def _unused(case: Case, table: ScenarioTable) -> list[str]:
    notes = []
    if case.options.real_prices is None and "da_price" in table.series:
        notes.append(
            f"{case.system.name} has no `real_prices`, so the table's da_price sets only intraday and future prices"
        )
    used = (*PRICES, *product_series(case))
    reserves = {name: auction_series(name) for name in table.series if is_market_series(name) and name not in used}
    if unused := [name for name, part in reserves.items() if not part or part.product not in case.reserves.products]:
        notes.append(f"the table's {', '.join(unused)} is not used, as `reserves` has no such product")
    return notes


def _own_keys(case: Case, table: ScenarioTable, row: int) -> ScenarioData:
    keys: ScenarioData = {}
    if re.fullmatch(r"\d{4}-\d\d-\d\d", table.names[row]):
        keys["source_date"] = table.names[row]
    if "id_price" in table.series:
        for key, side in (("intraday_sell_price", -1), ("intraday_buy_price", 1)):
            keys[key] = as_series(table.series["id_price"][row] + side * case.rules.intraday_spread / 2, 6)
    for series, values in table.series.items():
        key, _, name = series.partition(".")
        if name:
            names = case.system.lines if key.startswith("line") else {*case.system.units, *case.system.buses}
            keys.setdefault(key, {})[spelled_as(name, names)] = as_series(values[row], 6)
        elif key == "fcr_demand_mw" and FCR_N in case.reserves.products:
            continue
        elif key == IMBALANCE or not (is_market_series(key) or key == "future_price"):
            keys[key] = as_series(values[row], 6)
    Origin(f"{table.source}, scenario {table.names[row]}").refuse(case.faults_in(keys))
    return keys
