"""Samples the fits of forecasts on a cluster."""

from collections.abc import Iterable
from pathlib import Path

from hpcrun.cluster.pool import Pool
from hpcrun.cluster.tasks import Task, TaskError
from hpcrun.errors import InputError, SolverError
from hpcrun.forecast.fit import Fit, draw_chain, keep, missing
from hpcrun.sampling.libraries import quietly_imported
from hpcrun.storage.digest import digest
from hpcrun.storage.netcdf import load_netcdf, write_netcdf

_DEADLINE_SECONDS = 3600.0  # a first chain on a node compiles the model
_NEEDS_SECONDS = 120.0


def sample_on(pool: Pool, fits: Iterable[Fit]) -> None:
    """Samples the fits that are not kept yet, each chain as a task. Raises SolverError if a chain fails."""
    tasks = {fit: [_chain_task(fit, chain, pool) for chain in range(fit.settings.chains)] for fit in missing(fits)}
    failures = pool.run([task for chains in tasks.values() for task in chains], "forecast chains")
    failed = {failure.key for failure in failures}
    for fit, chains in tasks.items():
        if failed.isdisjoint(task.key for task in chains):
            keep(fit, [load_netcdf(task.output) for task in chains])
    if failures:
        raise SolverError(f"{len(failures)} of the forecast's chains failed; the first is {failures[0]}")


def _chain_task(fit: Fit, chain: int, pool: Pool) -> Task:
    key = digest(fit.key, chain)
    return Task(
        key=key,
        function="hpcrun.forecast.tasks:run_chain",
        arguments=(fit, chain),
        output=pool.ledger.folder / "chains" / f"{key}.nc",
        label=f"{fit.label}, chain {chain}",
        deadline_seconds=fit.settings.deadline_seconds or _DEADLINE_SECONDS,
        needs_seconds=_NEEDS_SECONDS,
        keep_process=True,
    )


def warm_up() -> None:
    """Called once in a worker's parent process, so that no chain waits for the import."""
    quietly_imported("nutpie")


def run_chain(fit: Fit, chain: int, output: Path) -> None:
    try:
        write_netcdf(draw_chain(fit, chain), output)
    except InputError as error:
        raise TaskError(str(error)) from error
