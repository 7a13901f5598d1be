"""The top of the page: what the bids earn, and how sure that is."""

import math

import pandas as pd

from hpcrun.report.blocks import (
    NOTHING,
    Column,
    Entry,
    Table,
    Tile,
    axis_column,
    counted,
    number,
    percent,
    proven_gap,
    sentence,
)
from hpcrun.report.study import ASSUMED, UNFINISHED, Study, main_runs
from hpcrun.results.plots.profit import PARTS, value_text
from hpcrun.results.schema import SETTLEMENT

MAX_SENTENCES = 4
# A gain below half a euro or this share of the profit is the solvers' tolerance.
_NO_GAIN = 1e-4
_NO_PRICE_RISE = 0.005  # EUR: half an exchange's tick
_OF_THE_BASELINE = ("the competitive baseline", "market power is not measured")


def gain_over_price_taker(runs: pd.DataFrame) -> tuple[float, float]:
    """The mean gain in EUR, and as a share of the price taker's profit where it makes one.

    NaN unless every run has a price taker, since the gain stands beside the mean profit of them all.
    """
    yardstick = runs["yardstick"].mean(skipna=False)
    gain = runs["expected_profit"].mean() - yardstick
    gain = 0.0 if abs(gain) < max(0.5, _NO_GAIN * abs(yardstick)) else gain
    return gain, gain / yardstick if yardstick >= 1 else math.nan


def sentences(study: Study) -> list[str]:
    if study.finished.empty:
        return ["No run has bids yet, so there is no profit to report."]
    cases = list(study.finished.groupby("case", sort=False))
    if len(cases) > MAX_SENTENCES:
        bidding = study.finished[study.finished["method"] != "price_taker"].dropna(subset="yardstick")
        gains = [gain_over_price_taker(main_runs(runs))[0] > 0 for _, runs in bidding.groupby("case")]
        compared = f" Of {len(gains)} compared with a price taker, {sum(gains)} earn more." if gains else ""
        return [f"{len(cases)} cases have bids.{compared}"]
    return [_sentence(str(case), main_runs(runs)) for case, runs in cases]


def _sentence(case: str, runs: pd.DataFrame) -> str:
    takes_prices = (runs["method"] == "price_taker").all()
    who = "the producer\N{RIGHT SINGLE QUOTATION MARK}s bids"
    if takes_prices:
        is_old = (runs["result_version"] == 1).all()
        who = "offers at marginal cost" if is_old else "a price taker\N{RIGHT SINGLE QUOTATION MARK}s bids"
    elif (runs["method"] == SETTLEMENT).all():
        who = "the given bids"
    elif (runs["independent"] == 1).all():
        who = "bids made with foresight of each scenario"
    text = f"In {case}, {who} earn an expected {number(runs['expected_profit'].mean())} EUR"
    text += f", on average over {len(runs):,} runs." if len(runs) > 1 else "."
    if takes_prices:
        return text
    further = (
        _against_price_taker,
        _on_assumed_slope,
        _on_assumed_slopes,
        _doubts_of_baseline,
        _range_of_gains,
        _with_ties_lost,
    )
    return " ".join(filter(None, [text, *(about(runs) for about in further)]))


def _against_price_taker(runs: pd.DataFrame) -> str:
    gain, share = gain_over_price_taker(runs)
    if not math.isfinite(gain):
        return ""
    if gain == 0:
        is_proven = (runs["gap"] <= _NO_GAIN).all()
        return "A price taker earns the same" + ("." if is_proven else ", but better bids may exist.")
    relative = f" ({percent(abs(share))})" if math.isfinite(share) else ""
    text = f"That is {number(abs(gain))} EUR{relative} {'more' if gain > 0 else 'less'} than a price taker earns"
    rises = runs[["da_price_rise", "fcr_price_rise"]].abs()
    has_other_prices = runs["expected_profit_other_reserves"].abs().max() > 0
    if gain > 0 and rises.max(axis=None) < _NO_PRICE_RISE and not has_other_prices:
        return f"{text}, but the mean prices are the same, so it shows no market power."
    cost = runs["consumer_cost"].mean(skipna=False)
    return f"{text}, and consumers pay {number(cost)} EUR more." if gain > 0 and cost >= 0.5 else f"{text}."


def _on_assumed_slope(runs: pd.DataFrame) -> str:
    """The FCR-N part of the gain, in the runs whose slope is assumed, as a mean over all."""
    is_assumed = runs["fcr_price_impact"].str.endswith(ASSUMED)
    gain, _ = gain_over_price_taker(runs)
    part = (runs["expected_profit_fcr"] - runs["price_taker_profit_fcr"]).where(is_assumed, 0.0).mean(skipna=False)
    if not is_assumed.any() or not gain > 0 or not math.isfinite(part):
        return ""
    slope = "an assumed slope of the FCR-N price"
    withholds = (runs.loc[is_assumed, "withheld_reserve"] >= 0.5).any()
    rest = " The rest may do so too, as withholding reserve frees the plants for energy." if withholds else ""
    if part < 0.5:
        return f"None of the gain is FCR-N revenue, which rests on {slope}.{rest}"
    if part > gain + 0.5:
        return f"All of the gain rests on {slope}: FCR-N earns {number(part)} EUR more, and the rest less."
    return f"Of the gain, {number(part)} EUR ({percent(part / gain)}) is FCR-N revenue, which rests on {slope}.{rest}"


def _on_assumed_slopes(runs: pd.DataFrame) -> str:
    if not runs["reserve_price_impact"].str.endswith(ASSUMED).any():
        return ""
    revenue = (runs["expected_profit_fcr"] + runs["expected_profit_other_reserves"]).mean()
    also = ", as may the gain" if gain_over_price_taker(runs)[0] > 0 else ""
    return f"Reserves earn {number(revenue)} EUR, which rests on assumed slopes of their prices{also}."


def _doubts_of_baseline(runs: pd.DataFrame) -> str:
    """The baseline's warnings stand beside the gain that they put in doubt."""
    lines = [line for text in runs["warnings"] for line in text.splitlines() if line.startswith(_OF_THE_BASELINE)]
    if len(runs) == 1:
        return " ".join(map(sentence, lines))
    return f"The competitive baseline has a warning in {len(lines):,} of the runs; see below." if lines else ""


def _range_of_gains(runs: pd.DataFrame) -> str:
    gains = runs["expected_profit"] - runs["yardstick"]
    low = number(gains.min(skipna=False))
    high = number(gains.max(skipna=False))
    return "" if low == high else f"From run to run, the gain goes from {low} to {high} EUR."


def _with_ties_lost(runs: pd.DataFrame) -> str:
    profit, yardstick = runs[["ties_lost_profit", "price_taker_ties_lost_profit"]].mean(skipna=False)
    if not math.isfinite(profit):
        return ""
    compared = f", and a price taker {number(yardstick)} EUR" if math.isfinite(yardstick) else ""
    return f"When every tie is lost, the bids earn {number(profit)} EUR{compared}."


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
    profit = runs["expected_profit"]
    gain, share = gain_over_price_taker(runs)
    spread = f"EUR, mean of {len(runs):,}" if len(runs) > 1 else "EUR"
    shown = [Tile("Expected profit", number(profit.mean()), spread)]
    if not math.isfinite(gain) or set(runs["method"]) == {"price_taker"}:
        return shown
    if math.isfinite(share):
        return [*shown, Tile("Over price taker", percent(share, "+"), f"{number(gain, sign='+')} EUR")]
    return [*shown, Tile("Over price taker", number(gain, 0, "+"), "EUR")]


def _gap_tile(runs: pd.DataFrame) -> Tile:
    unbounded = int(runs["gap"].isna().sum())
    if unbounded == len(runs):
        return Tile("Proven gap", NOTHING, "no bound was proven")
    if len(runs) == 1:
        return Tile("Proven gap", proven_gap(runs["gap"].max()), "to the best possible bids")
    detail = f"median {proven_gap(runs['gap'].median())}" + (f"; {unbounded:,} without a bound" if unbounded else "")
    return Tile("Largest proven gap", proven_gap(runs["gap"].max()), detail)


def _failures_tile(runs: pd.DataFrame) -> Tile:
    failed = int((runs["status"] == "failed").sum())
    pending = int(runs["status"].isin(UNFINISHED).sum())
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
    if (runs["data_source"] == "forecast").any():
        count = (runs["data_source"] == "forecast").sum()
        return Tile("Data", "Forecast", f"from the history file, in {count:,} of {len(runs):,} runs")
    if (runs["data_source"] == "history").all():
        return Tile("Data", "History", "days from the history file")
    if (runs["data_source"] == "history").any():
        return Tile("Data", "Mixed", "history, and listed scenarios")
    return Tile("Data", "As given", "scenarios listed in the case")


def profit_table(study: Study) -> Table:
    runs = study.finished
    by, groups = study.summary(runs)
    parts = [part for part in PARTS if runs[f"expected_profit_{part}"].abs().max() > 1e-6]
    averaged = len(groups) < len(runs)
    columns = [
        *map(axis_column, by),
        *([Column("Runs")] if averaged else []),
        *(Column(PARTS[part][0].removesuffix(" used or saved"), "Parts of the profit") for part in parts),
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
            number(group["yardstick"].mean(skipna=False)),
            number(gain_over_price_taker(group)[0], sign="+"),
            proven_gap(group["gap"].max(skipna=False)),
        ]
        for group in groups
    ]
    loses_ties = (runs["method"] == SETTLEMENT) & (runs["ties"] == "against")
    ties = "against the producer" if loses_ties.all() else "the producer's way"
    caption = f"Expected profit in EUR, in sample, with ties in clearing going {ties}. "
    if runs["yardstick"].notna().any() and (runs["result_version"] > 2).all():
        caption += "The price taker makes the competitive bids: those with the least expected true cost. "
    caption += "Water is what the releases take from the value of the producer's water. " if "water" in parts else ""
    if "look_ahead" in parts:
        caption += "Look-ahead is what the hours planned after the bid day earn beyond their water; they are not bid. "
    caption += "A row of several runs has their mean and their largest gap." if averaged else ""
    return Table(columns, rows, "Profit by market.", caption)
