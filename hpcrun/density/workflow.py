"""From stored results or a history, through chains on a cluster, to a file of densities."""

import json
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

import xarray as xr

from hpcrun.cluster.pool import Pool
from hpcrun.cluster.tasks import Task, TaskFailure
from hpcrun.density.chains import Fit, chain_path, chain_tasks
from hpcrun.density.cleared import plan_backtest_fits
from hpcrun.density.files import holds_densities, open_density, write_density
from hpcrun.density.observed import TIME_ZONE, plan_history_fits
from hpcrun.density.plan import plan_fits
from hpcrun.density.settings import sampler_settings
from hpcrun.density.trial import try_on_fits
from hpcrun.errors import InputError
from hpcrun.history.files import load_history
from hpcrun.results.cube.cells import RunRecord, read_cell
from hpcrun.storage.digest import digest, file_digest

CHAIN_NEEDS_SECONDS = 30  # a chain takes seconds, and loses little if its worker ends


class Fitted(NamedTuple):
    remarks: list[str]
    failures: list[TaskFailure]


def fit_densities(fits: Sequence[Fit], pool: Pool, path: Path, records: Iterable[RunRecord] = ()) -> Fitted:
    """Draws the chains that the pool's folder lacks, and writes `path`. `records` are the runs behind the fits."""
    folder = pool.ledger.folder / "chains"
    tasks = [
        Task(
            key=chain.key,
            function="hpcrun.density.chains:run_chain",
            arguments=(chain,),
            output=chain_path(chain, folder),
            label=chain.label,
            deadline_seconds=chain.deadline_seconds,
            needs_seconds=CHAIN_NEEDS_SECONDS,
            keep_process=True,
        )
        for fit in fits
        for chain in chain_tasks(fit)
    ]
    failures = pool.run(tasks, "chains")
    pool.close()  # the summaries need no workers
    return Fitted(write_density(fits, folder, path, _results_key(records)), failures)


def is_fit_of(path: Path, records: Sequence[RunRecord], grid_file: Path) -> bool:
    """Whether `path` was fitted to exactly the finished runs among `records`, which `grid_file` lists."""
    with suppress(InputError, OSError), open_density(path) as density:
        if "results_key" in density.attrs:
            return bool(density.attrs["results_key"] == _results_key(records))
        # The first release stored no key, so only the files' times can tell.
        sources = [grid_file, *(record.path for record in records if record.path)]
        return all(source.stat().st_mtime <= path.stat().st_mtime for source in sources)
    return False


def _results_key(records: Iterable[RunRecord]) -> str:
    finished = [(run.axes, run.scenario, run.probability, file_digest(run.path)) for run in records if run.path]
    return digest(sorted(map(digest, finished)))


def output_path(source: Path, output: Path | None) -> Path:
    """Where the densities of a sweep's folder or a history file go."""
    if output is None:
        return source / "density.nc" if source.is_dir() else source.with_name(f"{source.stem}_density.nc")
    if output.exists() and not (output.is_file() and holds_densities(output)):
        raise InputError(f"{output}: exists and holds no densities, so it is not overwritten; choose another name")
    return output


def work_folder(source: Path, output: Path) -> Path:
    """Where the chains, logs and state go."""
    return source if source.is_dir() else output.with_name(f"{output.stem}_work")


def sweep_fits(
    folder: Path,
    records: Sequence[RunRecord],
    overrides: Sequence[str],
    compose: Callable[[list[str]], dict[str, Any]],
    config_folders: Sequence[Path] = (),
) -> list[Fit]:
    """With the sweep's own sampler, changed by the overrides. `compose` turns overrides into a sampler."""
    by_choice = defaultdict(list)
    for record in records:
        if record.state == "done" or record.scenario is not None:
            by_choice[record.axes.get("sampler")].append(record)
    keys = {override.partition("=")[0].lstrip("+~") for override in overrides}
    fits = []
    for choice, runs in by_choice.items():
        swept = [f"sampler={choice}"] if choice and "sampler" not in keys else []
        sampler = compose([*swept, *overrides])
        if not choice and "sampler" not in keys:
            configs = (read_cell([record], folder).attrs.get("config") for record in runs)
            stored = json.loads(next(filter(None, configs), "{}")).get("sampler") or {}
            sampler |= {key: value for key, value in stored.items() if f"sampler.{key}" not in keys}
        fits += plan_fits(runs, sampler, config_folders)
    if not fits:
        why = "its finished runs are deterministic" if by_choice else "no run has finished"
        raise InputError(f"{folder}: there is nothing to fit, as {why}")
    try_on_fits(fits)
    return fits


def history_fits(
    path: Path,
    sampler: Mapping[str, Any],
    years: Sequence[int],
    time_zone: str | None,
    config_folders: Sequence[Path] = (),
) -> list[Fit]:
    settings, time_zone = sampler_settings(sampler, config_folders), time_zone or TIME_ZONE
    if settings.bus is not None:
        raise InputError("sampler.bus: a history has one area, and no buses")
    try:
        ZoneInfo(time_zone)
    except (KeyError, ValueError, OSError):
        raise InputError(f"--time-zone: unknown zone {time_zone!r}; write it as in {TIME_ZONE}") from None
    history = load_history(path)
    try:
        fits = plan_history_fits(history, settings, years, time_zone)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    try_on_fits(fits)
    return fits


def backtest_fits(
    path: Path,
    backtest: xr.Dataset,
    places: Sequence[Mapping[str, Any]],
    strategy: str,
    sampler: Mapping[str, Any],
    config_folders: Sequence[Path] = (),
) -> list[Fit]:
    settings = sampler_settings(sampler, config_folders)
    try:
        fits = plan_backtest_fits(backtest, places, strategy, settings)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    try_on_fits(fits)
    return fits
