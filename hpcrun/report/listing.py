"""The lists of runs: those without bids, and all of them."""

import math

import pandas as pd

from hpcrun.report.blocks import Block, Column, Entry, Note, Table, counted, number, proven_gap
from hpcrun.report.study import UNFINISHED, Study
from hpcrun.results.plots.profit import value_text

MAX_CAUSES = 200
MAX_NAMED_RUNS = 4


def missing_runs(study: Study) -> list[Block]:
    runs = study.runs[study.runs["expected_profit"].isna()]
    ended = runs[~runs["status"].isin(UNFINISHED)]
    blocks: list[Block] = []
    if len(ended) < len(runs):
        pending = counted(len(runs) - len(ended), "run is", "runs are")
        blocks.append(Note(f"{pending} running or waiting. This page shows what had finished when it was written."))
    if len(ended):
        blocks.append(_cause_table(study, ended))
    return blocks


def _cause_table(study: Study, runs: pd.DataFrame) -> Table:
    """One row a cause, so that a common cause does not bury a rare one."""
    causes = runs["cause"].str[:400].where(runs["status"] != "no_solution", "no bids were found in the time given")
    groups = sorted(runs.groupby(causes, sort=False), key=lambda group: -len(group[1]))
    rows: list[list[str | Entry]] = []
    for cause, group in groups[:MAX_CAUSES]:
        named = "; ".join(study.label(run, study.runs) for _, run in group.head(MAX_NAMED_RUNS).iterrows())
        more = f"; and {len(group) - MAX_NAMED_RUNS:,} more" if len(group) > MAX_NAMED_RUNS else ""
        rows.append([_status(group.iloc[0]), f"{len(group):,}", str(cause), named + more])
    columns = [Column("Status", numeric=False), Column("Runs"), *(Column(t, numeric=False) for t in ("Cause", "Which"))]
    some = f"The {MAX_CAUSES} commonest of {len(groups):,} causes. " if len(groups) > MAX_CAUSES else ""
    caption = f"{some}They count in no figure on this page. The command hpcrun status gives their logs."
    return Table(columns, rows, "Runs without bids.", caption)


def _status(run: pd.Series) -> Entry:
    status = run["status"].replace("_", " ")
    if math.isfinite(run["expected_profit"]):
        return Entry(status) if run["verified"] == 1 else Entry(f"{status}, not verified", "bad")
    return Entry(status, "bad" if status == "failed" else "warn")


def run_table(study: Study) -> Table:
    names = study.varying(study.runs) or ["case"]
    columns = [
        *(Column(name, numeric=False) for name in [*names, "Status"]),
        *(Column(title) for title in ("Profit (EUR)", "Price taker (EUR)", "Gap", "Time (s)")),
        Column("File", numeric=False),
    ]
    rows: list[list[str | Entry]] = [
        [
            *(value_text(run[name]) for name in names),
            _status(run),
            number(run["expected_profit"]),
            number(run["yardstick"]),
            proven_gap(run["gap"]),
            number(run["solve_seconds"], 1),
            Entry(
                run["records"][-1].path.name
                if run["run_file"]
                else "one a scenario"
                if run["independent"] == 1
                else "",
                "file",
            ),
        ]
        for _, run in study.runs.iterrows()
    ]
    return Table(columns, rows, "Every run.", "The files are in the sweep's runs folder.")
