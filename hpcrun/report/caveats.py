"""What the opening must tell a reader before any figure is trusted."""

from collections import defaultdict

import pandas as pd

from hpcrun.report.blocks import Block, Column, Note, Table, counted, number, sentence
from hpcrun.report.study import ASSUMED, Study

# More warnings than this go into a table, which scrolls.
MAX_WARNING_NOTES = 8


def caveats(study: Study) -> list[Block]:
    return [
        *_warnings(study),
        *_about_the_runs(study.finished),
        *_old_yardstick(study.finished),
        *_old_baseline(study.finished),
    ]


def _warnings(study: Study) -> list[Block]:
    """Each of the results' own warnings once, with the runs that have it."""
    rows_of = defaultdict(list)
    for row, text in study.runs["warnings"].items():
        for line in filter(None, dict.fromkeys(text.splitlines())):
            rows_of[sentence(line)].append(row)

    def which(rows: list[int]) -> str:
        if len(rows) == len(study.runs):
            return "every run"
        first = study.label(study.runs.loc[rows[0]], study.runs)
        return first + (f" and {counted(len(rows) - 1, 'other run')}" if len(rows) > 1 else "")

    if len(rows_of) > MAX_WARNING_NOTES:
        columns = [Column(title, numeric=False) for title in ("Warning", "For")]
        table = Table(columns, [[text, which(rows)] for text, rows in rows_of.items()], "Warnings.")
        return [Note(f"The runs have {len(rows_of):,} warnings; read them before the figures.", "warn"), table]
    return [
        Note(text, "warn", "Warning." if len(study.runs) == 1 else f"Warning, for {which(rows)}.")
        for text, rows in rows_of.items()
    ]


def _old_yardstick(runs: pd.DataFrame) -> list[Block]:
    old = runs[runs["result_version"] == 1]
    if old.empty:
        return []
    at_cost = old["price_taker_profit"].dropna()
    earned = f" and earned {number(at_cost.mean())} EUR{' on average' * (len(at_cost) > 1)}" if len(at_cost) else ""
    text = (
        f"{counted(len(old), 'result is', 'results are')} of format version 1, whose price taker offered each unit "
        f"apart at its marginal cost{earned}. A gain over that may be no more than better scheduling, so this page "
        "gives none, and no measure of market power. Solve again to get them."
    )
    return [Note(text, "warn", "Earlier format.")]


def _old_baseline(runs: pd.DataFrame) -> list[Block]:
    old = runs[(runs["result_version"] == 2) & runs["price_taker_profit"].notna()]
    if old.empty:
        return []
    text = (
        f"{counted(len(old), 'result is', 'results are')} of format version 2, whose price taker bid for prices that "
        "its own bids then changed. It could earn far too little, which overstates the gain and the market power. "
        "Solve again to compare with the bids of least true cost."
    )
    return [Note(text, "warn", "Earlier baseline.")]


def _about_the_runs(runs: pd.DataFrame) -> list[Block]:
    notes = []
    if (synthetic := runs[runs["synthetic"] == 1]).size:
        text = (
            f"The scenarios of {', '.join(synthetic['case'].unique())} come from the built-in synthetic history. "
            "The figures show how the model behaves, and say nothing of a real market."
        )
        notes.append(Note(text, "warn", "Synthetic data."))
    if (runs["verified"] != 1).any():
        text = "A separate clearing did not confirm every run. Check those marked below with hpcrun verify."
        notes.append(Note(text, "bad", "Unverified results."))
    if (runs["independent"] == 1).any():
        text = "Runs in independent mode have bids of their own for each scenario, so their profit assumes foresight."
        notes.append(Note(text, "info", "Independent scenarios."))
    lacking = runs.loc[(runs["synthetic"] != 1) & (runs["series_from_case"] != ""), "series_from_case"]
    if lacking.size:
        names = dict.fromkeys(name for text in lacking.unique() for name in text.split(", "))
        notes.append(Note(f"The history lacks {', '.join(names)}; the case supplies them.", "info", "Assumed series."))
    if impacts := [text for text in runs["fcr_price_impact"].unique() if text.endswith(ASSUMED)]:
        value = f" ({impacts[0].removesuffix(ASSUMED)})" if len(impacts) == 1 else ""
        text = f"The FCR-N price impact{value} is an assumption, as no bid curves of that market were measured."
        notes.append(Note(text, "info", "Assumed impact."))
    if impacts := [text for text in runs["reserve_price_impact"].unique() if text.endswith(ASSUMED)]:
        value = f" ({impacts[0].removesuffix(ASSUMED)})" if len(impacts) == 1 else ""
        text = f"The reserves' price impact{value} is an assumption, as no bid curves of those markets were measured."
        notes.append(Note(text, "info", "Assumed impact."))
    if shares := [text for text in runs["assumed_auction_share"].unique() if text]:
        text = f"The volumes are not known by auction, so each is a share of its whole market: {'; '.join(shares)}."
        notes.append(Note(text, "info", "Assumed volumes."))
    if (not_held := runs["expected_reserve_not_held"] > 1e-6).any():
        most = number(runs["expected_reserve_not_held"].max(), 1)
        text = f"In {counted(int(not_held.sum()), 'run')}, reserve that was sold cannot be held: up to {most} MW h."
        notes.append(Note(text, "bad", "Reserve shortfall."))
    return list(notes)
