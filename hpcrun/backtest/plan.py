"""Turns stored results into the tasks of a backtest. A task is named by a hash of all that decides its outcome."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import xarray as xr

from hpcrun import __version__
from hpcrun.backtest import work
from hpcrun.backtest.days import DayBook
from hpcrun.cluster.tasks import Task
from hpcrun.exchange.ready import Rounding, check_tick
from hpcrun.problem.arrays import to_arrays
from hpcrun.results.files import stored_problem
from hpcrun.solving.revision import MODEL_REVISION
from hpcrun.storage.digest import digest, file_digest

# Far more than a clearing takes; a task that needs longer has hung.
_DEADLINE_SECONDS = 1800.0
_USUAL_SECONDS = 30.0


@dataclass(frozen=True)
class DayTasks:
    name: str
    settle: Task
    foresee: Task


@dataclass(frozen=True)
class RunPlan:
    label: str
    axes: Mapping[str, Any]
    in_sample_profit: float
    # Whether the bids were built on synthetic data, or are tested on it.
    synthetic: bool
    notes: list[str]
    # Must be done before the days' `settle`.
    prepare: Task
    days: list[DayTasks]


@dataclass(frozen=True)
class Planner:
    book: DayBook
    rounding: Rounding
    time_limit: float
    folder: Path

    def plan(self, axes: Mapping[str, Any], path: Path, result: xr.Dataset, config: Mapping[str, Any]) -> RunPlan:
        problem = stored_problem(result)
        check_tick(to_arrays(problem), self.rounding.price_tick)
        label = " ".join(f"{key}={value}" for key, value in axes.items()) or problem.name
        held_out = self.book.days_for(problem, config)
        arguments: tuple[Any, ...] = (path.resolve(), self.rounding)
        prepare = self._task("prepare_bids", f"{label}, bids", arguments, file_digest(path), self.rounding)
        days = []
        for name, day in held_out.problems.items():
            packed = work.pack(day)
            day_digest = digest(packed)
            settle = self._task("settle_day", f"{label}, {name}", (packed, prepare.output), day_digest, prepare.key)
            arguments = (packed, self.time_limit)
            foresee = self._task(
                "foresee_day", f"{day.name}, {name}, foresight", arguments, day_digest, self.time_limit
            )
            days.append(DayTasks(name, settle, foresee))
        synthetic = held_out.synthetic or bool(result.attrs.get("synthetic"))
        return RunPlan(label, axes, result["expected_profit"].item(), synthetic, held_out.notes, prepare, days)

    def _task(self, function: str, label: str, arguments: tuple[Any, ...], *identity: object) -> Task:
        key = digest(__version__, MODEL_REVISION, function, *identity)
        return Task(
            key,
            f"{work.__name__}:{function}",
            arguments,
            self.folder.resolve() / "days" / f"{key}.json",
            label,
            deadline_seconds=_DEADLINE_SECONDS + 2 * self.time_limit,
            needs_seconds=_USUAL_SECONDS + self.time_limit,
        )
