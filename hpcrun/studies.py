"""Backtests and the export from Python. Each does what its command does, and returns what that writes."""

import datetime
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd
import xarray as xr

from hpcrun.backtest import held_out, rolling
from hpcrun.backtest.days import DayChoice
from hpcrun.backtest.plan import Plan, Study
from hpcrun.backtest.workflow import run_plan
from hpcrun.cluster.settings import ClusterSettings, cluster_settings
from hpcrun.cluster.tasks import TaskFailure
from hpcrun.config.validation import checked
from hpcrun.errors import InputError
from hpcrun.exchange.nordpool import Account
from hpcrun.exchange.ready import Rounding
from hpcrun.exchange.workflow import Runs
from hpcrun.exchange.workflow import export_bids as export_runs
from hpcrun.methods.settings import checked_settings
from hpcrun.scenarios.dates import to_date
from hpcrun.sweep.api import File, Overrides, as_words, folder_text
from hpcrun.sweep.folder import check_folder, output_folder
from hpcrun.sweep.hydra.groups import chosen_cluster
from hpcrun.sweep.settings import RunSettings
from hpcrun.sweep.single import compose_single
from hpcrun.sweep.sources import default_output, finished_runs

Day = str | datetime.date


def run_backtest(
    source: File,
    *,
    days: int | None = 30,
    seed: int = 1,
    year: int | None = None,
    history: File | None = None,
    case: File | None = None,
    include_suspect: bool = False,
    time_limit: float = 5.0,
    cvar_share: float = 0.1,
    price_tick: float = Rounding.price_tick,
    volume_lot: float = Rounding.volume_lot,
    strategies: Sequence[str] = (),
    replications: int = 0,
    output: File | None = None,
    cluster: Overrides = (),
    config_dir: File | None = None,
) -> xr.Dataset:
    """Clears the bids of a result file or a sweep's folder on other days, as `hpcrun backtest` does.

    `days=None` takes all days. `cluster` has overrides such as `["cluster=slurm"]`.
    """
    limits = {
        "days: must be 1 or more, or None": days is None or days >= 1,
        "seed: must be 0 or more": seed >= 0,
        "time_limit: must be 0 or more": time_limit >= 0,
        "cvar_share: must be above 0 and at most 1": 0 < cvar_share <= 1,
    }
    if faults := [fault for fault, is_kept in limits.items() if not is_kept]:
        raise InputError(*faults)
    request = held_out.Request(
        DayChoice(days, seed, year, _path(history), _path(case), include_suspect),
        _rounding(price_tick, volume_lot),
        float(time_limit),
        cvar_share,
        _path(output) or default_output(Path(source), "backtest.nc"),
        [strategies] if isinstance(strategies, str) else strategies,
        replications,
    )
    settings = chosen_cluster(as_words(cluster), folder_text(config_dir))
    plan = held_out.plan_held_out(finished_runs(Path(source)), request)
    backtest, failures = run_plan(plan, settings)
    _warn(plan.notes, failures)
    return backtest


def run_rolling_backtest(
    overrides: Overrides,
    date: Day | Sequence[Day],
    days: int = 7,
    *,
    strategies: Sequence[str] = (),
    config_dir: File | None = None,
) -> xr.Dataset:
    """Bids and clears so many days from each `date`, as `hpcrun rolling` does with these overrides."""
    starts = [date] if isinstance(date, str | datetime.date) else list(date)
    names = [strategies] if isinstance(strategies, str) else strategies
    plan, cluster = rolling_plan(as_words(overrides), folder_text(config_dir), starts, days, names)
    backtest, failures = run_plan(plan, cluster)
    _warn([], failures)
    return backtest


def export_bids(
    source: File | xr.Dataset,
    output: File | None = None,
    *,
    form: str = "steps",
    date: Day | None = None,
    price_tick: float = Rounding.price_tick,
    volume_lot: float = Rounding.volume_lot,
    check: bool = True,
    strict: bool = False,
    portfolio: str | None = None,
    areas: Mapping[str, str] | None = None,
) -> pd.DataFrame:
    """The table that `hpcrun export` writes for a result, its file or a sweep's folder. `output` also writes it.

    What the check of the orders finds is in the table's `attrs["checks"]`. With `strict`, a warning is an `InputError`.
    """
    left_out: list[str] = []
    runs: Runs = [({}, source)] if isinstance(source, xr.Dataset) else finished_runs(Path(source), left_out)
    day = None if date is None else to_date(date)
    outputs = [Path(output)] if output else []
    rounding = _rounding(price_tick, volume_lot)
    account = Account(portfolio, areas or {})
    exported = export_runs(
        runs, outputs, rounding, day, form, left_out=left_out, check=check, strict=strict, account=account
    )
    _warn(exported.cautions, [])
    table = pd.DataFrame(exported.rows, columns=exported.columns)
    table.attrs["checks"] = exported.checks
    return table


def rolling_plan(
    overrides: Sequence[str],
    config_dir: str | None,
    starts: Sequence[Day],
    days: int,
    strategies: Sequence[str],
) -> tuple[Plan, ClusterSettings]:
    """Composes the config as `hpcrun run` would, and checks all input."""
    point, config, case_file, _ = compose_single(overrides, config_dir)
    settings = checked(RunSettings, config)
    cluster = cluster_settings(config.get("cluster"))
    if given := [key for key in ("gate", "accepted", "prices") if getattr(settings, key)]:
        raise InputError(f"{given[0]}: is for one day; a rolling backtest plays all gates of every day itself")
    check_folder(folder := output_folder([point]), cluster)
    study = Study(
        case=settings.case,
        scenarios=settings.scenarios,
        history=_path(settings.history),
        state=_path(settings.state),
        reserves=settings.reserves or {},
        scenario_table=_path(settings.scenario_table),
    )
    first_days = sorted({to_date(day) for day in starts or ([settings.date] if settings.date else [])})
    options = {**settings.solve_options, "price_tick": settings.price_tick, "volume_lot": settings.volume_lot}
    request = rolling.Request(study, options, first_days, days, strategies, folder, case_file)
    return rolling.plan_rolling(request), cluster


def _path(file: File | None) -> Path | None:
    return None if file is None else Path(file)


def _rounding(price_tick: float, volume_lot: float) -> Rounding:
    return checked_settings({"price_tick": price_tick, "volume_lot": volume_lot}).rounding


def _warn(notes: Sequence[str], failures: Sequence[TaskFailure]) -> None:
    for text in [*notes, *(f"failed: {failure}" for failure in failures)]:
        warnings.warn(text, stacklevel=3)
