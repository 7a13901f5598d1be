"""How far stored bids fall short of the best for all days, by the multiple replications procedure.

The test days are dealt into batches, and each batch is solved as a problem of its own. Its bids know the batch, so on
average its proven bound lies above what the best bids earn on any day. The bound, less what the stored bids earn on
the same days, therefore overstates their optimality gap, and the batches' spread gives an upper confidence limit.
"""

import json
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from scipy import stats

from hpcrun.backtest.axes import places_of
from hpcrun.backtest.dataset import Records, add_records
from hpcrun.backtest.plan import GivenDay, StrategyDay, make_task, task_key
from hpcrun.backtest.schema import REPLICATED
from hpcrun.backtest.statistics import CONFIDENCE
from hpcrun.backtest.strategies import Strategy
from hpcrun.cluster.tasks import Task
from hpcrun.errors import InputError
from hpcrun.methods.settings import checked_settings
from hpcrun.problem.schema import Problem
from hpcrun.text import aligned

COLUMN = -1  # in the place of a batch, where that of a day has its strategy
SEED = "scenarios.seed"
COUNT = "scenarios.count"
_BEST_FOR_THE_BATCH = Strategy("best bids for a batch of days", "real_day")
_SOLVE_KEYS = ("gap", "time_limit", "solver")


@dataclass(frozen=True)
class Batch(StrategyDay):
    """Its `day` has the batch's days as scenarios."""

    def task(self, state: Any, folder: Path) -> Task:
        output = folder.resolve() / "days" / f"{task_key(self.strategy, self.settings, self.day.key)}.json"
        return make_task("bound_batch", (self,), output, self.label, self.settings)


def deal(days: int, replications: int, seed: int) -> np.ndarray:
    """The batch of each day, from 1. The days are in the order of their dates, so they are shuffled."""
    if days < 2 * replications:
        raise InputError(f"{replications} replications need {2 * replications} days or more, but there are {days}")
    return np.random.default_rng([seed, days]).permutation(days) % replications + 1


def batches(
    run: int, label: str, days: Mapping[str, Problem], dealt: np.ndarray, config: Mapping[str, Any]
) -> Iterator[Batch]:
    """Each is solved with the run's own gap and time limit. Runs that have the same days share their batches."""
    settings = checked_settings({"gap": 1e-3} | {key: config[key] for key in _SOLVE_KEYS if key in config})
    for number in range(1, dealt.max() + 1):
        members = [day for day, batch in zip(days.values(), dealt, strict=True) if batch == number]
        scenarios = {
            f"w{row}": day.scenarios["day"].model_copy(update={"probability": 1 / len(members)})
            for row, day in enumerate(members, 1)
        }
        together = GivenDay(members[0].model_copy(update={"scenarios": scenarios}))
        yield Batch((run, COLUMN, number - 1), f"{label}, batch {number}", _BEST_FOR_THE_BATCH, settings, together)


def add_gaps(backtest: xr.Dataset, records: Records) -> None:
    """A batch with a failed day or without a bound is left out."""
    bounds: Records = {(run, batch): record for (run, _, batch), record in records.items()}
    add_records(backtest, {"batch_bound": REPLICATED["batch_bound"]}, bounds)
    in_batch = backtest["batch_of_day"] == backtest["batch"]
    profit = backtest["profit"].sel(strategy="bids", drop=True)
    earned = profit.where(in_batch, 0).sum("day", skipna=False) / in_batch.sum("day")
    gaps = (backtest["batch_bound"] - earned).transpose("run", "batch").values
    over_seeds = np.full((len(gaps), 2), np.nan)
    for rows in _grouped(backtest, SEED).values():
        over_seeds[rows] = gap_limit(gaps[rows])
    alone = np.array([gap_limit(row[None]) for row in gaps])
    found = {
        "batch_gap": gaps,
        "optimality_gap": alone[:, 0],
        "optimality_gap_limit": alone[:, 1],
        "mean_optimality_gap": over_seeds[:, 0],
        "mean_optimality_gap_limit": over_seeds[:, 1],
    }
    for name, values in found.items():
        backtest[name] = REPLICATED[name].holding(values)


def gap_limit(gaps: np.ndarray) -> tuple[float, float]:
    """The mean of gaps by seed and batch, and its one-sided upper confidence limit.

    Seeds and batches each add the variance of their means. That counts their interaction twice, which is safe.
    """
    gaps = gaps[:, np.isfinite(gaps).all(axis=0)]
    if gaps.shape[1] < 2:
        return float(gaps.mean()) if gaps.size else np.nan, np.nan
    means = [gaps.mean(axis=axis) for axis in (0, 1) if gaps.shape[1 - axis] > 1]
    variances = np.array([values.var(ddof=1) / len(values) for values in means])
    if not variances.any():
        return float(gaps.mean()), float(gaps.mean())
    freedom = variances.sum() ** 2 / (variances**2 / [len(values) - 1 for values in means]).sum()  # Satterthwaite's
    return float(gaps.mean()), float(gaps.mean() + stats.t.ppf(CONFIDENCE, freedom) * np.sqrt(variances.sum()))


def _grouped(backtest: xr.Dataset, *varying: str) -> dict[str, list[int]]:
    """The runs that differ only in these keys, by a label for the rest."""
    groups = defaultdict(list)
    for row, place in enumerate(places_of(backtest)):
        typed = {key: value if isinstance(value, str) else json.dumps(value) for key, value in place.items()}
        groups[" ".join(f"{key}={value}" for key, value in typed.items() if key not in varying)].append(row)
    return groups


def loss_to_most(backtest: xr.Dataset, rows: list[int]) -> tuple[float, float]:
    """What these runs earn less than those like them with the most scenarios, paired by day, and its upper limit.

    It is NaN for those runs themselves, and if the days differ.
    """
    counts = [place.get(COUNT) or 0 for place in places_of(backtest)]
    [alike] = [group for group in _grouped(backtest, SEED, COUNT).values() if rows[0] in group]
    most = [row for row in alike if counts[row] == max(counts[other] for other in alike)]
    dates = backtest["date"].values[rows + most]
    if rows[0] in most or (dates != dates[0]).any():
        return np.nan, np.nan
    profit = backtest["profit"].sel(strategy="bids").values
    # Paired by seed too where the grid allows, so that the luck of both counts.
    return gap_limit((profit[most] if len(most) == len(rows) else profit[most].mean(axis=0)) - profit[rows])


def describe_gaps(backtest: xr.Dataset) -> list[str]:
    limit = f"{CONFIDENCE:.0%} limit"
    rows = [["EUR a day", "seeds", "in sample", "out of sample", "optimality gap", limit, "loss to the most", limit]]
    for label, group in _grouped(backtest, SEED).items():
        runs = backtest.isel(run=group).sel(strategy="bids")
        names = ("in_sample_profit", "mean_profit", "mean_optimality_gap", "mean_optimality_gap_limit")
        means = [*(float(runs[name].mean(skipna=False)) for name in names), *loss_to_most(backtest, group)]
        rows.append([label, str(len(group)), *(f"{round(eur):,}" if np.isfinite(eur) else "-" for eur in means)])
    heading = (
        f"the gap is to the bounds of {backtest.sizes['batch']} batches of the test days, which overstate it; "
        "the loss is to the runs with the most scenarios"
    )
    return [heading, *aligned(rows, right=range(1, len(rows[0])), indent="  ")]
