"""The top of the page, and the lists of runs."""

import math

import pandas as pd

from hpcrun.report.blocks import NOTHING, Block, Column, Entry, Note, Table, Tile, counted, number, percent, proven_gap
from hpcrun.report.study import Study, main_runs
from hpcrun.results.plots.profit import PARTS, value_text

MAX_SUMMARY_ROWS = 14
MAX_SENTENCES = 4
MAX_CAUSES = 200
MAX_NAMED_RUNS = 4
_UNFINISHED = ("running", "waiting")


def gain_over_price_taker(runs: pd.DataFrame) -> tuple[float, float]:
    """The mean gain in EUR, and as a share of the price taker's profit where it makes one."""
    known = runs[runs["price_taker_profit"].notna()]
    gain, yardstick = (
        (known["expected_profit"] - known["price_taker_profit"]).mean(),
        known["price_taker_profit"].mean(),
    )
    return gain, gain / yardstick if yardstick >= 1 else math.nan


def sentences(study: Study) -> list[str]:
    if study.finished.empty:
        return ["No run has bids yet, so there is no profit to report."]
    cases = list(study.finished.groupby("case", sort=False))
    if len(cases) > MAX_SENTENCES:
        bidding = study.finished[study.finished["method"] != "price_taker"].dropna(subset="price_taker_profit")
        gains = [gain_over_price_taker(main_runs(runs))[0] >= 0.5 for _, runs in bidding.groupby("case")]
        compared = f" Of {len(gains)} compared with offers at marginal cost, {sum(gains)} earn more." if gains else ""
        return [f"{len(cases)} cases have bids.{compared}"]
    return [_sentence(str(case), main_runs(runs)) for case, runs in cases]


def _sentence(case: str, runs: pd.DataFrame) -> str:
    at_cost = (runs["method"] == "price_taker").all()
    who = "offers at marginal cost" if at_cost else "the producer\N{RIGHT SINGLE QUOTATION MARK}s bids"
    if (runs["independent"] == 1).all() and not at_cost:
        who = "bids made with foresight of each scenario"
    text = f"In {case}, {who} earn an expected {number(runs['expected_profit'].mean())} EUR"
    text += f", on average over {len(runs):,} runs." if len(runs) > 1 else "."
    gain, share = gain_over_price_taker(runs)
    if at_cost or not math.isfinite(gain):
        return text
    if abs(gain) < 0.5:
        return f"{text} Offers at marginal cost earn the same."
    relative = f" ({percent(abs(share))})" if math.isfinite(share) else ""
    difference = f"{number(abs(gain))} EUR{relative} {'more' if gain > 0 else 'less'}"
    return f"{text} That is {difference} than offers at marginal cost."


def tiles(study: Study) -> list[Tile]:
    finished = study.finished
    if finished.empty:
        return [_failures_tile(study.runs)]
    unverified = int((finished["verified"] != 1).sum())
    verified = Tile(
        "Verified",
        f"{len(finished) - unverified:,} of {len(finished):,}",
        f"{counted(unverified, 'run')} failed the check" if unverified else "by a separate clearing",
        "bad" if unverified else "good",
    )
    profit = _profit_tiles(main_runs(finished)) if finished["case"].nunique() == 1 else []
    return [*profit, _gap_tile(finished), verified, _failures_tile(study.runs), _data_tile(finished)]


def _profit_tiles(runs: pd.DataFrame) -> list[Tile]:
    profit, (gain, share) = runs["expected_profit"], gain_over_price_taker(runs)
    spread = f"EUR, mean of {len(runs):,}" if len(runs) > 1 else "EUR"
    gained = (
        (percent(share, "+"), f"{number(gain, sign='+')} EUR")
        if math.isfinite(share)
        else (number(gain, 0, "+"), "EUR")
    )
    return [Tile("Expected profit", number(profit.mean()), spread), Tile("Over price taker", *gained)]


def _gap_tile(runs: pd.DataFrame) -> Tile:
    unbounded = int(runs["gap"].isna().sum())
    if unbounded == len(runs):
        return Tile("Proven gap", NOTHING, "no bound was proven")
    if len(runs) == 1:
        return Tile("Proven gap", proven_gap(runs["gap"].max()), "to the best possible bids")
    detail = f"median {proven_gap(runs['gap'].median())}" + (f"; {unbounded:,} without a bound" if unbounded else "")
    return Tile("Largest proven gap", proven_gap(runs["gap"].max()), detail)


def _failures_tile(runs: pd.DataFrame) -> Tile:
    failed, pending = int((runs["status"] == "failed").sum()), int(runs["status"].isin(_UNFINISHED).sum())
    empty = int((runs["status"] == "no_solution").sum())
    details = [f"{count:,} {what}" for count, what in ((pending, "not finished"), (empty, "found no bids")) if count]
    tone = "bad" if failed else "warn" if details else "good"
    return Tile("Failed runs", f"{failed:,} of {len(runs):,}", "; ".join(details) or "all have ended", tone)


def _data_tile(runs: pd.DataFrame) -> Tile:
    synthetic = runs["synthetic"] == 1
    if synthetic.all():
        return Tile("Data", "Synthetic", "not market data", "warn")
    if synthetic.any():
        return Tile("Data", "Part synthetic", f"{synthetic.sum():,} of {len(runs):,} runs", "warn")
    if (runs["data_source"] == "history").all():
        return Tile("Data", "History", "days from the history file")
    if (runs["data_source"] == "history").any():
        return Tile("Data", "Mixed", "history, and listed scenarios")
    return Tile("Data", "As given", "scenarios listed in the case")


def caveats(study: Study) -> list[Block]:
    runs, notes = study.finished, []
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
    return list(notes)


def summary_axes(study: Study, runs: pd.DataFrame) -> list[str]:
    """The axes to tell rows apart by: those that a mean must not cross, and more while the rows stay few."""
    varying = study.varying(runs)
    chosen: list[str] = [name for name in ("case", "method", "scenarios.mode") if name in varying]
    for name in sorted(varying, key=lambda name: name.endswith("seed")):
        if name not in chosen and len(runs[[*chosen, name]].drop_duplicates()) <= MAX_SUMMARY_ROWS:
            chosen.append(name)
    return [name for name in varying if name in chosen]


def profit_table(study: Study) -> Table:
    runs = study.finished
    by = summary_axes(study, runs) or ["case"]
    groups = [group for _, group in runs.groupby(by, dropna=False, sort=False)]
    parts = [part for part in PARTS if runs[f"expected_profit_{part}"].abs().max() > 1e-6]
    averaged = len(groups) < len(runs)
    columns = [
        *(Column(name, numeric=False) for name in by),
        *([Column("Runs")] if averaged else []),
        *(Column(PARTS[part][0].split()[0], "Parts of the profit") for part in parts),
        Column("Profit"),
        *(Column(title, "Price taker") for title in ("Profit", "Gain over it")),
        Column("Gap"),
    ]
    rows: list[list[str | Entry]] = [
        [
            *(value_text(group[name].iloc[0]) for name in by),
            *([f"{len(group):,}"] if averaged else []),
            *(number(group[f"expected_profit_{part}"].mean()) for part in parts),
            Entry(number(group["expected_profit"].mean()), "strong" if (group["verified"] == 1).all() else "bad"),
            number(group["price_taker_profit"].mean()),
            number(gain_over_price_taker(group)[0], sign="+"),
            proven_gap(group["gap"].max(skipna=False)),
        ]
        for group in groups
    ]
    caption = "Expected profit in EUR, in sample, with ties in clearing going the producer's way. "
    caption += "Water is the change in the value of the producer's stored water. " if "water" in parts else ""
    caption += "A row of several runs has their mean and their largest gap." if averaged else ""
    return Table(columns, rows, "Profit by market.", caption)


def missing_runs(study: Study) -> list[Block]:
    runs = study.runs[study.runs["expected_profit"].isna()]
    ended = runs[~runs["status"].isin(_UNFINISHED)]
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
            number(run["price_taker_profit"]),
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
