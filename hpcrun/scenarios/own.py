"""Makes a draw of a user's own table of scenarios."""

import re
from datetime import date

import numpy as np
import xarray as xr

from hpcrun.config.faults import Origin
from hpcrun.errors import InputError
from hpcrun.history.days import Horizon
from hpcrun.scenarios.case import Case, ScenarioData
from hpcrun.scenarios.coverage import water_series
from hpcrun.scenarios.draws import Draw
from hpcrun.scenarios.past import history_before, outlook_on
from hpcrun.scenarios.readers.columns import PRICES
from hpcrun.scenarios.readers.scenario_table import ScenarioTable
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
        history = history_before(history, day, case.rules.time_zone)
        outlook, known = outlook_on(history, case, day, mean_price)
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
    )
    own_keys = {name: _own_keys(case, table, row) for row, name in enumerate(table.names)}
    lacking = [name for name in (*_market_series(case), *water_series(case)) if name not in (*table.series, *known)]
    return Draw(
        inputs,
        table.probabilities.tolist(),
        fit_intraday(history, typical),
        own_keys,
        known,
        lacking,
        attrs={"data_source": "table", "series_from_table": ", ".join(table.series)},
        warnings=[*table.notes, *_unused(case, table)],
    )


def _require_prices(case: Case, table: ScenarioTable) -> None:
    if case.uses_curves:
        raise InputError(f"case.real_prices.da_impact: a scenario table has no {CURVES}; give a number")
    if case.options.real_prices is not None and "da_price" not in table.series:
        raise InputError(f"{table.source}: has no da_price, which a case with `real_prices` needs")


def _market_series(case: Case) -> list[str]:
    demand = ["demand_scale"] if case.options.real_prices is None else []
    return ["da_price", *demand, *(["fcr_price"] if case.system.markets.fcr else [])]


def _unused(case: Case, table: ScenarioTable) -> list[str]:
    if case.options.real_prices is not None or "da_price" not in table.series:
        return []
    return [f"{case.system.name} has no `real_prices`, so the table's da_price sets only intraday and future prices"]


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
        elif key not in (*PRICES, "future_price"):
            keys[key] = as_series(values[row], 6)
    Origin(f"{table.source}, scenario {table.names[row]}").refuse(case.faults_in(keys))
    return keys
