"""The tables of market power."""

from collections.abc import Callable
from functools import partial

import pandas as pd

from hpcrun.report.blocks import Block, Column, Entry, Note, Table, axis_column, number, percent, proven_gap
from hpcrun.report.study import Study
from hpcrun.results.plots.profit import value_text
from hpcrun.results.plots.style import MARKET_NAMES, PRICE_UNITS

_Measures = dict[str, tuple[Column, Callable[[float], str]]]
_one_decimal = partial(number, decimals=1)
_two_decimals = partial(number, decimals=2)

_EFFECTS: _Measures = {
    "da_price_rise": (Column(PRICE_UNITS["da"], "Day-ahead price rise"), _two_decimals),
    "lerner_index": (Column("Lerner", "Day-ahead price rise"), percent),
    "fcr_price_rise": (Column(PRICE_UNITS["fcr"], "FCR-N price rise"), _two_decimals),
    "fcr_lerner_index": (Column("Lerner", "FCR-N price rise"), percent),
    "withheld_output": (Column("MWh", "Withheld"), number),
    "net_withheld_output": (Column("Net MWh", "Withheld"), number),
    "withheld_reserve": (Column("Reserve, MW\N{NO-BREAK SPACE}h", "Withheld"), number),
    "consumer_cost": (Column("Consumers", "Loss (EUR)"), number),
    "welfare_loss": (Column("Welfare", "Loss (EUR)"), number),
}
_STRUCTURE: _Measures = {
    "residual_supply_index": (Column("Residual supply index", MARKET_NAMES["da"]), _two_decimals),
    "pivotal_periods": (Column("Pivotal periods", MARKET_NAMES["da"]), _one_decimal),
    "fcr_residual_supply_index": (Column("Residual supply index", MARKET_NAMES["fcr"]), _two_decimals),
    "fcr_pivotal_periods": (Column("Pivotal periods", MARKET_NAMES["fcr"]), _one_decimal),
}


def power_blocks(study: Study) -> list[Block]:
    runs = study.finished[study.finished["result_version"] > 1]
    compared = runs[(runs["method"] != "price_taker") & runs["welfare_loss"].notna()]
    blocks: list[Block] = []
    if len(compared):
        caption = (
            "Expected values, against the clearing of the competitive bids: those with the least expected true cost. "
            "Prices are weighted by demand, and the Lerner index is the rise as a share of the price. Net withholding "
            "allows for more output in other periods. The gap bounds the profit, not these measures."
        )
        blocks.append(_table(study, compared, _EFFECTS, "Market power.", caption))
    if len(runs):
        caption = "Supply without the producer over demand, in the tightest period. Below 1, the producer is pivotal."
        blocks.append(_table(study, runs, _STRUCTURE, "Can the market do without the producer?", caption))
    if (offered := runs[runs["uses_offers"] == 1]).size:
        text = (
            f"In {', '.join(offered['case'].unique())}, stepped offers stand for the rest of the market. The loss to "
            "consumers is that of the case's own demand, although the price may reach a far larger one. Residual "
            "supply counts only the offers that the case lists, so it need not be the real market's."
        )
        blocks.append(Note(text, "info", "Part of the market."))
    return blocks


def _table(study: Study, runs: pd.DataFrame, measures: _Measures, title: str, caption: str) -> Table:
    by, groups = study.summary(runs)
    known = {name: how for name, how in measures.items() if runs[name].notna().any()}
    gap = [Column("Gap")] if measures is _EFFECTS else []
    rows: list[list[str | Entry]] = [
        [
            *(value_text(group[name].iloc[0]) for name in by),
            *(text(group[name].mean()) for name, (_, text) in known.items()),
            *(proven_gap(group["gap"].max(skipna=False)) for _ in gap),
        ]
        for group in groups
    ]
    caption += " A row of several runs has their mean." if len(groups) < len(runs) else ""
    return Table([*map(axis_column, by), *(column for column, _ in known.values()), *gap], rows, title, caption)
