"""What Hydra's sweepers and launchers call to get work done."""

from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from hydra.core.config_loader import ConfigLoader
from omegaconf import DictConfig, OmegaConf

from hpcrun.errors import SolverError
from hpcrun.sweep.plan import make_plan
from hpcrun.sweep.workflow import Sweep, solve_in_process


class RunFailed(SolverError):
    """A job has no profit for its sweeper."""


class Driver:
    """Hydra's task function. However many batches of jobs a sweeper sends, they make one sweep on one pool."""

    def __init__(self, loader: ConfigLoader, resources: ExitStack, folder: Path | None = None) -> None:
        self.loader, self.resources, self.folder = loader, resources, folder
        self.jobs: list[tuple[str, ...]] = []
        self.sweep: Sweep | None = None

    def __call__(self, config: DictConfig) -> None:
        """One job, for a launcher other than hpcrun's."""
        plain: Any = OmegaConf.to_container(config, resolve=True)
        solve_in_process(plain)

    def launch(self, master: DictConfig, batch: Sequence[Sequence[str]]) -> list[float | RunFailed]:
        """Solves the jobs, and returns the expected profit of each."""
        self.jobs = list(dict.fromkeys([*self.jobs, *map(tuple, batch)]))
        book = self.sweep.plan.book if self.sweep else None
        plan = make_plan(self.loader, master, self.jobs, folder=self.folder, book=book)
        if self.sweep is None:
            self.sweep = Sweep.begin(plan, self.resources)
        if plan.fits:
            from hpcrun.forecast.tasks import sample_on

            sample_on(self.sweep.pool, plan.fits)
            plan = make_plan(self.loader, master, self.jobs, folder=plan.folder, book=plan.book)
        cell_of = dict(zip(self.jobs, plan.cells, strict=True))
        cells = [cell_of[tuple(job)] for job in batch]
        self.sweep.solve(plan, {run.key for cell in cells for run in cell})
        profits = [self.sweep.expected_profit(cell) for cell in cells]
        return [
            RunFailed(f"{cell[0].label} has failed") if profit is None else profit
            for cell, profit in zip(cells, profits, strict=True)
        ]
