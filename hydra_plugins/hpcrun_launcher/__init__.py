"""hpcrun's Hydra launcher and sweeper.

Hydra accepts plugins only from this namespace, and imports it into every Hydra application on the machine,
so the real work is imported late.
"""

from collections.abc import Sequence
from typing import Any

from hydra.core.utils import JobReturn, JobStatus
from hydra.plugins.launcher import Launcher
from hydra.plugins.sweeper import Sweeper
from hydra.types import HydraContext, TaskFunction
from omegaconf import DictConfig, OmegaConf


class DaskLauncher(Launcher):
    """Solves a batch of jobs on the Dask cluster that the config names. Each job returns its expected profit."""

    def setup(self, *, hydra_context: HydraContext, task_function: TaskFunction, config: DictConfig) -> None:
        self.driver, self.config = task_function, config

    def launch(self, job_overrides: Sequence[Sequence[str]], initial_job_idx: int) -> Sequence[JobReturn]:
        from hpcrun.sweep.hydra.driver import Driver

        if not isinstance(self.driver, Driver):
            raise TypeError("hpcrun's launcher works only within `hpcrun run`")
        return [
            JobReturn(
                overrides=job,
                status=JobStatus.FAILED if isinstance(profit, Exception) else JobStatus.COMPLETED,
                _return_value=profit,
            )
            for job, profit in zip(job_overrides, self.driver.launch(self.config, job_overrides), strict=True)
        ]


class GridSweeper(Sweeper):
    """Hydra's basic grid, which it neither composes job by job nor builds before checking its size."""

    def __init__(self, params: dict[str, Any] | None = None, max_batch_size: int | None = None) -> None:
        """`params` is read from the config, where submitted sweeps find it too.

        `max_batch_size` is the basic sweeper's. The pool takes runs as workers come free, so it needs no batches.
        """

    def setup(self, *, hydra_context: HydraContext, task_function: TaskFunction, config: DictConfig) -> None:
        self.hydra_context, self.task_function, self.config = hydra_context, task_function, config

    def sweep(self, arguments: list[str]) -> list[Sequence[JobReturn]]:
        from hydra.core.plugins import Plugins

        from hpcrun.sweep.hydra.grid import expand_grid
        from hpcrun.sweep.hydra.overrides import literal_override
        from hpcrun.sweep.plan import make_plan

        context, config = self.hydra_context, self.config
        assert context is not None and config is not None
        jobs = expand_grid(context.config_loader, config, arguments)
        setting: dict[str, Any] = {"hydra_context": context, "task_function": self.task_function, "config": config}
        launcher = Plugins.instance().instantiate_launcher(**setting)
        if not isinstance(launcher, DaskLauncher):
            # Another launcher does the solves; ours then finds them finished, and collects.
            folder = make_plan(context.config_loader, config, jobs).folder
            OmegaConf.update(config, "hydra.sweep.dir", str(folder / "hydra").replace("${", "\\${"))
            config.hydra.overrides.hydra.append(literal_override("hydra.sweep.dir", folder / "hydra"))
            launcher.launch([[*job, literal_override("output_dir", folder)] for job in jobs], 0)
            launcher = DaskLauncher()
            launcher.setup(**setting)
        return [launcher.launch(jobs, 0)]
