"""The rolling backtest of rolling.nc."""

import math

import xarray as xr

from hpcrun.backtest.schema import PROFIT_PARTS
from hpcrun.backtest.table import gain_cautions
from hpcrun.report.blocks import Block, Column, Gallery, Note, Table, Tile, counted, number, proven_gap, sentence
from hpcrun.report.intervals import interval, interval_columns
from hpcrun.results import plots
from hpcrun.results.files import stored_warnings
from hpcrun.results.plots.backtest import capitalised


def _counted_days(rolling: xr.Dataset) -> xr.Dataset:
    return rolling.isel(day=rolling["counted"].values == 1)


def _comparisons(rolling: xr.Dataset) -> list[xr.Dataset]:
    return [rolling.sel(comparison=name) for name in rolling["comparison"].values]


def _is_shown(comparison: xr.Dataset) -> bool:
    """Whether the interval leaves out zero."""
    return bool(comparison["gain_low"] > 0 or comparison["gain_high"] < 0)


def rolling_answer(rolling: xr.Dataset) -> tuple[list[str], list[Tile]]:
    days = _counted_days(rolling).sizes["day"]
    tiles = [Tile("Days counted", f"{days:,} of {rolling.sizes['day']:,}", "cleared by every strategy")]
    if not days:
        return ["No day has been cleared by every strategy yet, so there is no profit to report."], tiles
    first = rolling.isel(strategy=0)
    text = (
        f"In {rolling.attrs['name']}, over {counted(days, 'day')} that were each bid from the past alone, the mean "
        f"profit of {first['strategy_label'].item()} is {number(float(first['mean_profit']))} EUR a day."
    )
    cautions = gain_cautions(_counted_days(rolling))
    for one in _comparisons(rolling):
        gain, ends = interval(one, "gain")
        if not math.isfinite(float(one["gain_low"])):
            doubt = ", on too few days for an interval"
            ends = "no interval"
        else:
            doubt = "" if _is_shown(one) else ", which may be chance"
        text += f" {capitalised(one['comparison_label'])} {gain} EUR{doubt}."
        tone = "warn" if doubt or cautions else ""
        tiles.append(Tile(capitalised(one["comparison_label"]), gain, f"EUR a day; {ends}", tone))
    return [" ".join([text, *map(sentence, cautions)])], tiles


def rolling_caveats(rolling: xr.Dataset) -> list[Block]:
    notes: list[Block] = [Note(sentence(line), "warn", "Warning.") for line in stored_warnings(rolling)]
    if rolling.attrs.get("synthetic"):
        text = "The days come from the built-in synthetic history, and say nothing of a real market."
        notes.insert(0, Note(text, "warn", "Synthetic data."))
    if left_out := rolling["date"].values[rolling["counted"].values != 1].tolist():
        listed = ", ".join(left_out[:8]) + (", ..." if len(left_out) > 8 else "")
        notes.append(
            Note(
                f"{counted(len(left_out), 'day is', 'days are')} suspect or not cleared: {listed}.", "warn", "Left out."
            )
        )
    return notes


def rolling_blocks(rolling: xr.Dataset, gallery: Gallery) -> list[Block]:
    days = _counted_days(rolling)
    if not days.sizes["day"]:
        return []
    caption = "Each strategy carries its own reservoirs from day to day. A grey line marks the start of a new spell."
    picture = gallery.add(plots.rolling_profit(rolling), "rolling_profit", "Day after day.", caption)
    return [picture, _strategy_table(days), *([_gain_table(days)] if days.sizes["comparison"] else [])]


def _strategy_table(days: xr.Dataset) -> Table:
    parts = [name for name in PROFIT_PARTS if name in days and days[name].any()]
    columns = [
        Column("Strategy", numeric=False),
        *interval_columns(days, "Mean profit"),
        *(Column(capitalised(PROFIT_PARTS[name]), "Parts of the profit") for name in parts),
        Column("Largest gap"),
    ]
    rows = [
        [
            capitalised(one["strategy_label"]),
            *interval(one, "mean_profit"),
            *(number(float(one[name].mean())) for name in parts),
            proven_gap(float(one["gap"].values.max())),
        ]
        for one in (days.sel(strategy=name) for name in days["strategy"].values)
    ]
    caption = "EUR a day. All water of a spell is counted at one price. The gap is that of the daily solves."
    return Table(columns, rows, "Strategies day after day.", caption)


def _gain_table(days: xr.Dataset) -> Table:
    rows = [[capitalised(one["comparison_label"]), *interval(one, "gain")] for one in _comparisons(days)]
    columns = [Column("Comparison", numeric=False), *interval_columns(days, "Mean difference")]
    return Table(columns, rows, "What each choice adds.", "EUR a day, paired by day. Intervals rest on whole weeks.")
