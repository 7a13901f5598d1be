"""The backtest of backtest.nc, for the runs of a case."""

import json
from collections.abc import Iterator

import numpy as np
import xarray as xr

from hpcrun.backtest.table import gain_cautions
from hpcrun.report.blocks import Block, Column, Heading, Note, Table, counted, number, sentence, short
from hpcrun.report.cases import CaseSection
from hpcrun.report.intervals import interval, interval_columns
from hpcrun.results import plots
from hpcrun.results.plots.backtest import capitalised

MAX_RUNS_LISTED = 200


def backtest_blocks(backtest: xr.Dataset, section: CaseSection) -> Iterator[Block]:
    of_case = [row for row, text in enumerate(backtest["axes"].values) if json.loads(text).get("case") == section.case]
    if not of_case:
        return
    yield Heading("Backtest")
    tested = backtest.isel(run=of_case)
    # A backtest of bids that the sweep no longer holds would be read as a test of the present ones.
    profits = section.runs["expected_profit"].to_numpy()
    current = np.isclose(tested["in_sample_profit"].values[:, None], profits).any(axis=1)
    if not current.all():
        stale = counted(int((~current).sum()), "run")
        yield Note(
            f"Left out: {stale} in backtest.nc whose bids have since changed. Run hpcrun backtest again.", "warn"
        )
    tested = tested.isel(run=current & (tested["days"].values > 0))
    if not tested.sizes["run"]:
        return
    shown = tested.isel(run=int(np.abs(tested["in_sample_profit"].values - section.shown["expected_profit"]).argmin()))
    yield Note(
        f"The bids of {shown['run'].item()} were cleared on {counted(int(shown['days']), 'day')} that they were not "
        f"built from. They earn {number(float(shown['mean_profit'].sel(strategy='bids')))} EUR a day there, against "
        f"{number(float(shown['in_sample_profit']))} EUR in sample."
    )
    yield from (Note(sentence(line), "warn", "Warning.") for line in gain_cautions(shown))
    if "warnings" in shown:  # files of earlier releases have none
        yield from (Note(sentence(line), "warn", "Warning.") for line in shown["warnings"].item().splitlines())
    caption = "A curve further right earns more. Gains are paired by day."
    yield section.picture(plots.backtest_profit, shown, "Out-of-sample profit.", caption)
    yield _strategy_table(shown)
    if tested.sizes["run"] > 1:
        yield _run_table(tested)


def _strategy_table(run: xr.Dataset) -> Table:
    columns = [
        Column("Strategy", numeric=False),
        *interval_columns(run, "Mean profit", "CVaR"),
        *(Column(title, "Shortage (MWh)") for title in ("Day-ahead", "FCR-N")),
        Column("MWh", "Undeliverable"),
    ]
    rows = [
        [
            capitalised(strategy["strategy_label"]),
            *interval(strategy, "mean_profit"),
            *interval(strategy, "cvar"),
            *(short(float(strategy[f"mean_{name}"])) for name in ("da_shortage", "fcr_shortage", "undeliverable")),
        ]
        for strategy in (run.sel(strategy=name) for name in run["strategy"].values)
        if strategy["profit"].count()
    ]
    caption = f"All are for one day. CVaR is the mean profit of the worst {run.attrs['cvar_share']:.0%} of days."
    if np.isfinite(bound := float(run["mean_foresight_bound"])):
        caption += (
            f" Perfect foresight is the profit found in a short solve of each day; its bound is {number(bound)} EUR."
        )
    return Table(columns, rows, "Strategies out of sample.", caption)


def _run_table(tested: xr.Dataset) -> Table:
    columns = [
        Column("Run", numeric=False),
        Column("Days"),
        *(Column(title, "Profit (EUR)") for title in ("In sample", "Out of sample")),
        *interval_columns(tested, "Gain of the bids", "Gain when exchange-ready"),
    ]
    rows = [
        [
            run["run"].item(),
            number(float(run["days"])),
            number(float(run["in_sample_profit"])),
            number(float(run["mean_profit"].sel(strategy="bids"))),
            *interval(run.sel(strategy="bids"), "gain"),
            *interval(run.sel(strategy="exchange_ready"), "gain"),
        ]
        for run in (tested.isel(run=row) for row in range(min(tested.sizes["run"], MAX_RUNS_LISTED)))
    ]
    some = f"The first {len(rows)} of {tested.sizes['run']:,} runs. " if tested.sizes["run"] > len(rows) else ""
    return Table(columns, rows, "Each run out of sample.", f"{some}Gains are over the price taker, a day.")
