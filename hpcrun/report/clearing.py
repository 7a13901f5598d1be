"""The paper's tables: the size of each case, and dispatch and prices of runs small enough to print."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from hpcrun.problem.products import FCR_N
from hpcrun.report.blocks import NOTHING, Column, Entry, Table, number, short
from hpcrun.results.plots.merit import all_steps
from hpcrun.results.plots.run import (
    PRODUCER,
    REST,
    RIVAL_HYDRO,
    RIVAL_THERMAL,
    Run,
    accepted_offers,
    markets_of,
    unit_roles,
)
from hpcrun.results.plots.style import MARKET_NAMES, PRICE_UNITS

MAX_NAMED = 4
_MARGINAL = "Bold marks a marginal unit: one with an offer at the cleared price, or the producer at the price cap."

Row = dict[Column, str | Entry]


def size_table(cases: Sequence[tuple[Run, pd.DataFrame]]) -> Table:
    rows = []
    for run, runs in cases:
        roles = unit_roles(run.data, run.problem)
        row: Row = {Column("Case", numeric=False): runs["case"].iloc[0]}
        row |= {
            Column(title): f"{run.data.sizes.get(dim, 0):,}" for title, dim in (("Buses", "bus"), ("Lines", "line"))
        }
        row |= {Column(role, "Units"): str(len(roles.get(role, ()))) for role in (PRODUCER, RIVAL_HYDRO, RIVAL_THERMAL)}
        for title, name in (("Periods", "period_count"), ("Scenarios", "scenario_count")):
            row[Column(title)] = "\N{EN DASH}".join(dict.fromkeys(map(number, (runs[name].min(), runs[name].max()))))
        row[Column("Method", numeric=False)] = ", ".join(runs["method"].unique())
        row[Column("Median time (s)")] = number(runs["solve_seconds"].median(), 1)
        rows.append(row)
    return _table(rows, "The cases.", "")


def clearing_table(runs: Iterable[tuple[dict[str, str], Run]], caption: str) -> Table:
    """A row for each run of one period and one scenario, as in the paper's Cases I and II."""
    ordered = sorted(runs, key=lambda pair: (len(markets_of(pair[1].data)), float(pair[1].data["da_demand"].sum())))
    rows = [
        {Column(name, numeric=False): value for name, value in axes.items()}
        | _clearing(run, 1)
        | {Column("EUR", "Profit"): number(float(run.data["expected_profit"]))}
        for axes, run in ordered
    ]
    return _table(rows, "Dispatch and cleared prices.", f"{caption}{_MARGINAL}")


def period_table(run: Run) -> Table:
    """A row for each period of a short run of one scenario, as in the paper's Case III."""
    rows = []
    for period in run.periods.tolist():
        moment = run.data.isel(scenario=0).sel(period=period)
        row: Row = {Column("Period", numeric=False): str(period)}
        row[Column("Time", numeric=False)] = run.time_of(period) or NOTHING
        row |= _clearing(run, period)
        row[Column("MW", "Intraday sale")] = short(float((moment["intraday_sell"] - moment["intraday_buy"]).sum()))
        rows.append(row)
    return _table(rows, "Dispatch and cleared prices by period.", f"{_MARGINAL} A negative sale is a purchase.")


def _clearing(run: Run, period: int) -> Row:
    moment = run.data.isel(scenario=0).sel(period=period)
    buses = moment["bus"].values.tolist()
    row: Row = {Column("Day-ahead", "Demand (MW)"): short(float(moment["da_demand"].sum()))}
    row[Column("FCR-N", "Demand (MW)")] = short(float(moment["fcr_demand"]))
    for market in MARKET_NAMES:
        row |= _dispatch(run, market, period)
    for bus in buses if len(buses) <= MAX_NAMED else [run.bus()]:
        row[Column(bus, f"Price ({PRICE_UNITS['da']})")] = short(float(moment["da_price"].sel(bus=bus)))
    row[Column(PRICE_UNITS["fcr"], "FCR-N price")] = short(float(moment["fcr_price"]))
    return row


def _dispatch(run: Run, market: str, period: int) -> Row:
    moment = run.data.isel(scenario=0).sel(period=period)
    units, present = moment["unit"].values.tolist(), market in markets_of(run.data)
    marginal = _price_setters(run, market, period) if present else set()
    group = f"{MARKET_NAMES[market]} (MW)"
    row: Row = {}
    named = {unit: [unit] for unit in units} if len(units) <= MAX_NAMED else unit_roles(run.data, run.problem)
    for title, members in named.items():
        volume = short(float(moment[f"{market}_dispatch"].sel(unit=members).sum())) if present else NOTHING
        row[Column(title, group)] = Entry(volume, "strong" if marginal & set(members) else "")
    if (accepted := float(accepted_offers(moment, market))) > 0:
        row[Column(REST, group)] = Entry(short(accepted), "strong" if "" in marginal else "")
    shortage = float(moment[f"{market}_shortage"].sum())
    row[Column("Unmet", group)] = Entry(short(shortage), "bad") if shortage > 1e-6 else NOTHING
    return row


def _price_setters(run: Run, market: str, period: int) -> set[str]:
    """The units with an offer at the price. An empty name stands for the rest of the market."""
    if run.problem is None:
        return set()
    limits = run.problem.markets.day_ahead if market == "da" else run.problem.markets.products.get(FCR_N)
    setters = set()
    for step in all_steps(run, market, period):
        is_own = step.role == PRODUCER
        units = run.problem.bidders[step.unit] if is_own else [step.unit]
        bus = run.problem.units[units[0]].bus if step.unit else None
        price = run.price(market, bus).sel(period=period).item()
        withholds = is_own and limits is not None and np.isclose(price, limits.price_cap)
        if withholds or np.isclose(step.price, price, atol=1e-4):
            setters.update(units)
    return setters


def _table(rows: Sequence[Row], title: str, caption: str) -> Table:
    """Leaves out the columns that are empty in every row."""
    columns = [
        column for column in dict.fromkeys(c for row in rows for c in row) if any(_filled(r, column) for r in rows)
    ]
    return Table(columns, [[row.get(column, NOTHING) for column in columns] for row in rows], title, caption)


def _filled(row: Row, column: Column) -> bool:
    entry = row.get(column, NOTHING)
    return (entry.text if isinstance(entry, Entry) else entry) != NOTHING
