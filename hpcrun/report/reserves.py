"""Tables of one run by market: what is offered, sold and earned, and what is not delivered."""

import numpy as np

from hpcrun.problem.products import DAY_AHEAD, market_label
from hpcrun.report.blocks import NOTHING, Column, Entry, Table, number
from hpcrun.results.plots.offers import MIN_MW
from hpcrun.results.plots.reserves import producers_total
from hpcrun.results.plots.run import Run

_VOLUMES = {"Offered": "reserve_bid_volume", "Sold": "reserve_sold"}


def product_table(run: Run) -> Table:
    columns = [
        Column("Product", numeric=False),
        Column("EUR/MW/h", "Mean price"),
        *(Column(title, "Mean volume (MW)") for title in ("Market", *_VOLUMES)),
        Column("EUR", "Revenue"),
    ]
    rows: list[list[str | Entry]] = []
    for product in run.products:
        demand = run.data["reserve_demand"].sel(product=product)
        bought = run.mean(demand).sum()
        paid = run.mean(demand * run.price(product)).sum()
        rows.append(
            [
                market_label(product) + (" (closed)" if _is_closed(run, product) else ""),
                number(paid / bought, 2) if bought > 0 else NOTHING,
                number(run.mean(demand).mean(), 1),
                *(number(producers_total(run, name, product).mean(), 1) for name in _VOLUMES.values()),
                Entry(number(float(run.mean(run.data["profit_reserve"].sel(product=product)))), "strong"),
            ]
        )
    caption = "Expected values over the day. Prices are weighted by what the market buys. Activation is not modelled."
    if any(producers_total(run, "reserve_not_held", product).max() > MIN_MW for product in run.products):
        caption += " The cost of reserve that is not held is taken off its revenue."
    return Table(columns, rows, "Reserve products.", caption)


def delivery_table(run: Run) -> Table:
    """A row for each market with an earlier sale or a shortfall."""
    hours = run.period_hours or 1.0
    figures = {DAY_AHEAD: [producers_total(run, name) for name in ("da_committed", "undeliverable", "unsold")]}
    for product in run.products:
        figures[product] = [producers_total(run, name, product) for name in ("reserve_committed", "reserve_not_held")]
    rows: list[list[str | Entry]] = []
    for market, (committed, *faults) in figures.items():
        if np.max([committed, *faults]) > MIN_MW:
            shortfalls = [Entry(number(hours * mw.sum(), 1), "bad" if mw.max() > MIN_MW else "") for mw in faults]
            row: list[str | Entry] = [_capitalised(market), number(hours * committed.sum(), 1), *shortfalls]
            rows.append(row if market == DAY_AHEAD else [*row, NOTHING])
    columns = [Column("Market", numeric=False)]
    columns += [Column(title, "MWh, or MW h of reserve") for title in ("Sold already", "Not delivered", "Surplus")]
    caption = "Expected values. The revenue of what was sold already is past, and no part of the profit."
    if run.has("profit_imbalance") and run.data["profit_imbalance"].any():
        caption += f" The imbalance adds {number(float(run.mean(run.data['profit_imbalance'])))} EUR to the profit."
    return Table(columns, rows, "Commitments and shortfalls.", caption)


def _capitalised(market: str) -> str:
    return "Day-ahead" if market == DAY_AHEAD else market_label(market)


def _is_closed(run: Run, market: str) -> bool:
    return run.problem is not None and market in run.problem.closed
