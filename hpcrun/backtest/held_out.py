"""Plans `hpcrun backtest`: fixed bids from stored results, on separate days that they were not built from."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from hpcrun.backtest import replications
from hpcrun.backtest.axes import with_axes
from hpcrun.backtest.cleared import market_facts
from hpcrun.backtest.dataset import Records, empty_dataset
from hpcrun.backtest.days import DayBook, DayChoice, source_dates
from hpcrun.backtest.plan import GivenDay, Plan, StrategyDay, make_task, task_key
from hpcrun.backtest.schema import HELD_OUT, HELD_OUT_DERIVED, REPLICATED
from hpcrun.backtest.strategies import HELD_OUT_STRATEGIES
from hpcrun.backtest.summary import summarise_held_out
from hpcrun.config.faults import unknown
from hpcrun.errors import InputError
from hpcrun.exchange.ready import Rounding, check_tick
from hpcrun.methods.settings import checked_settings
from hpcrun.problem.arrays import to_arrays
from hpcrun.results.files import load_bids_result, stored_config, stored_problem
from hpcrun.storage.digest import file_digest, unchanged
from hpcrun.storage.stamped import format_of

MAX_RUN_DAYS = 200_000
_GAP = 1e-3  # of every solve


@dataclass(frozen=True)
class Request:
    days: DayChoice
    rounding: Rounding
    time_limit: float  # of each day's perfect foresight
    cvar_share: float
    output: Path
    strategies: Sequence[str] = ()  # beside the stored bids; none means all
    replications: int = 0

    @property
    def tested(self) -> list[str]:
        chosen = [name for name in HELD_OUT_STRATEGIES if name in ("bids", *(self.strategies or HELD_OUT_STRATEGIES))]
        return [name for name in chosen if name != "perfect_foresight" or self.time_limit]

    @property
    def folder(self) -> Path:
        return self.output.with_name(f"{self.output.stem}_work")


def plan_held_out(runs: Sequence[tuple[Mapping[str, Any], Path]], request: Request) -> Plan:
    """Checks all input, and writes nothing. `runs` has each result's place in its sweep, and its file."""
    _check_output(request.output)
    if strangers := [name for name in request.strategies if name not in HELD_OUT_STRATEGIES]:
        raise InputError(*(f"strategies: {unknown('strategy', name, HELD_OUT_STRATEGIES)}" for name in strangers))
    if request.replications < 0 or request.replications == 1:
        raise InputError("replications: an interval needs 2 or more; 0 leaves them out")
    if (size := len(runs) * min(request.days.count or 366, 366)) > MAX_RUN_DAYS:
        raise InputError(f"{len(runs):,} runs make {size:,} days, past the limit of {MAX_RUN_DAYS:,}; lower --days")
    contents: dict[Path, str] = {}
    built_from = {date for _, path in runs for date in source_dates(stored_problem(_loaded(path, contents)))}
    book = DayBook(request.days, built_from)
    chains: list[list[StrategyDay]] = []
    notes: list[str] = []
    frames = []
    for run, (axes, path) in enumerate(runs):
        result = _loaded(path, contents)
        try:
            problem = stored_problem(result)
            check_tick(to_arrays(problem), request.rounding.price_tick)
            held_out = book.days_for(problem, stored_config(result))
            dealt = np.zeros(0, int)
            if request.replications:
                dealt = replications.deal(len(held_out.problems), request.replications, request.days.seed)
        except InputError as error:
            raise InputError(*(f"{path}: {message}" for message in error.messages)) from error
        label = " ".join(f"{key}={value}" for key, value in axes.items()) or problem.name
        days = {date: GivenDay(day) for date, day in held_out.problems.items()}
        chains += [[job] for job in _strategy_days(run, label, path, contents[path], days, request)]
        notes += [f"{label}: {note}" for note in held_out.notes]
        known = {
            "date": [list(days)],
            "axes": [json.dumps(dict(axes))],
            "in_sample_profit": [result["expected_profit"].item()],
            "synthetic": [int(held_out.synthetic or bool(result.attrs.get("synthetic")))],
        }
        frame = empty_dataset(HELD_OUT, HELD_OUT_STRATEGIES, len(days)).assign_coords(run=[label])
        frame = frame.assign({name: HELD_OUT_DERIVED[name].holding(value) for name, value in known.items()})
        if request.replications:
            chains += [
                [job] for job in replications.batches(run, label, held_out.problems, dealt, stored_config(result))
            ]
            frame["batch_of_day"] = REPLICATED["batch_of_day"].holding([dealt])
        frames.append(frame.merge(market_facts(problem)))

    frame = xr.concat(frames, "run", join="outer", fill_value={"date": ""}, coords="minimal", compat="override")
    frame.attrs |= vars(request.rounding) | {
        "cvar_share": request.cvar_share,
        "synthetic": int(frame["synthetic"].any()),
        "time_limit": request.time_limit,
        "seed": request.days.seed,
        "strategies": ", ".join(request.tested),
    }
    if request.replications:
        frame = frame.assign_coords(batch=np.arange(1, request.replications + 1))
    return Plan(chains, partial(_summarise, frame), notes, request.output, request.folder)


def _summarise(frame: xr.Dataset, records: Records) -> xr.Dataset:
    of_batches = {place: record for place, record in records.items() if place[1] == replications.COLUMN}
    of_days = {place: record for place, record in records.items() if place not in of_batches}
    backtest = summarise_held_out(frame, of_days, of_batches)
    if "batch" in backtest.dims:
        replications.add_gaps(backtest, of_batches)
    return with_axes(backtest)


def _loaded(path: Path, contents: dict[Path, str]) -> xr.Dataset:
    """`contents` keeps each file's digest from its first reading. A missing file is left to the loader to report."""
    if path not in contents and not path.is_file():
        return load_bids_result(path)
    with unchanged(path, contents.setdefault(path, file_digest(path))):
        return load_bids_result(path)


def _strategy_days(
    run: int, label: str, path: Path, content: str, days: Mapping[str, GivenDay], request: Request
) -> Iterator[StrategyDay]:
    """Each has only the settings that it uses, so runs and later commands share the tasks that they can."""
    for column, (name, strategy) in enumerate(HELD_OUT_STRATEGIES.items()):
        if name not in request.tested:
            continue
        options = {"gap": _GAP, **strategy.solve_options}
        if strategy.exchange_ready:
            options |= vars(request.rounding)
        if name == "perfect_foresight":
            options["time_limit"] = request.time_limit
        settings = checked_settings(options)
        fixed_bids = None
        if strategy.source != "real_day":
            output = request.folder.resolve() / "bids" / f"{task_key(strategy, settings, content)}.nc"
            solves = settings if strategy.source == "stored_scenarios" else None
            arguments = (strategy, settings, path.resolve(), content)
            fixed_bids = make_task("fix_bids", arguments, output, f"{label}, {strategy.label}", solves)
        for index, (date, day) in enumerate(days.items()):
            place = (run, column, index)
            yield StrategyDay(place, f"{label}, {date}, {strategy.label}", strategy, settings, day, fixed_bids)


def _check_output(output: Path) -> None:
    if not output.exists() or (output.is_file() and not output.stat().st_size):
        return
    found = format_of(output)
    is_damaged_backtest = found is None and output.is_file() and output.name.endswith("backtest.nc")
    if found != HELD_OUT.name and not is_damaged_backtest:
        raise InputError(f"{output}: exists and is not a backtest; choose another -o")
