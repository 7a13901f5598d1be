"""The Hydra application behind `hpcrun run` and `hpcrun submit`.

It drives Hydra directly, as `@hydra.main` would exit at the first bad argument and with the wrong status.
"""

import argparse
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from hydra import version
from hydra._internal.callbacks import Callbacks
from hydra._internal.hydra import Hydra
from hydra._internal.utils import get_args_parser
from hydra.core.config_store import ConfigStore
from hydra.core.global_hydra import GlobalHydra
from hydra.core.hydra_config import HydraConfig
from hydra.core.plugins import Plugins
from hydra.core.singleton import Singleton
from hydra.core.utils import JobRuntime
from hydra.errors import HydraException
from hydra.experimental.callback import Callback
from hydra.types import HydraContext, RunMode, TaskFunction
from omegaconf import DictConfig
from omegaconf.errors import OmegaConfBaseException

from hpcrun.cluster.progress import say
from hpcrun.errors import InputError
from hpcrun.sweep.hydra.grammar import own_grammar
from hpcrun.sweep.hydra.grid import expand_grid, first_trial, plain_config
from hpcrun.sweep.hydra.overrides import HYDRA_ERRORS, as_meant, brief, is_group, literal_override, parse, sift
from hpcrun.sweep.hydra.sources import CONFIG_NAME, UserConfigSource, search_path
from hydra_plugins.hpcrun_launcher import DaskLauncher, GridSweeper

if TYPE_CHECKING:
    from hpcrun.sweep.plan import Plan
    from hpcrun.sweep.workflow import Sweep

_GRID_SWEEPER = f"{GridSweeper.__module__}.GridSweeper"
_DASK_LAUNCHER = f"{DaskLauncher.__module__}.DaskLauncher"
Value = TypeVar("Value")


def argument_parser(command: str) -> argparse.ArgumentParser:
    parser = get_args_parser()
    parser.prog = f"hpcrun {command}"
    parser.usage = "%(prog)s [-m] [--config-dir DIR] [KEY=VALUE...]"
    return parser


@dataclass(frozen=True)
class Application:
    hydra: Hydra
    overrides: list[str]
    multirun: bool

    def with_overrides(self, overrides: list[str]) -> "Application":
        return replace(self, overrides=overrides)

    def group_choices(self) -> dict[str, Any]:
        loader = self.hydra.config_loader
        groups = [text for text in self.overrides if is_group(loader, text.partition("=")[0].lstrip("+~"))]
        return dict(self.hydra.compose_config(CONFIG_NAME, groups, RunMode.MULTIRUN).hydra.runtime.choices)

    def _refuse_unasked_sweep(self) -> None:
        sweeps = [text for text in self.overrides if parse(text).is_sweep_override()]
        if self.multirun or not sweeps:
            return
        if self.hydra.get_mode(CONFIG_NAME, self.overrides) != RunMode.MULTIRUN:
            raise InputError(*(f"{text}: has several values; add -m to sweep over them" for text in sweeps))

    def master(self) -> DictConfig:
        """The config without its swept values."""
        master = self.hydra.compose_config(CONFIG_NAME, self.overrides, RunMode.MULTIRUN)
        plain_config(master)
        return master

    def plan(self, patience: float = math.inf) -> "Plan":
        """Of the whole grid; or for a search, of a job that stands for it."""
        from hpcrun.sweep.plan import make_plan

        self._refuse_unasked_sweep()
        loader, master = self.hydra.config_loader, self.master()
        arguments = self._arguments()
        if _is_grid(master):
            return make_plan(loader, master, expand_grid(loader, master, arguments), patience)
        if master.hydra.launcher._target_ != _DASK_LAUNCHER:
            raise InputError("hydra/launcher: a sweeper other than grid and basic needs hydra/launcher=dask")
        return replace(make_plan(loader, master, [first_trial(loader, master, arguments)]), complete=False)

    def run(self) -> int:
        """Returns the exit status."""
        return self.sweep()[1]

    def sweep(self) -> "tuple[Sweep | None, int]":
        """Does the work, and returns it with the exit status. A run without -m is a grid of one."""
        from hpcrun.sweep.hydra.driver import Driver, RunFailed

        self._refuse_unasked_sweep()
        master = self.master()
        folder = None if _is_grid(master) else self.plan().folder
        self._prepare_sweeper(master, folder)
        with ExitStack() as resources:
            driver, stop = Driver(self.hydra.config_loader, resources, folder), []
            try:
                self._multirun(master, driver)
            except (RunFailed, ValueError) as error:
                if folder is None or driver.sweep is None or not driver.sweep.is_solved:
                    raise
                advice = "; hydra.sweeper.max_failure_rate=1 lets it go on" * isinstance(error, RunFailed)
                stop = [f"the search stopped early: {brief(error)}{advice}"]
            return driver.sweep, driver.sweep.finish(stop) if driver.sweep else 0

    def _prepare_sweeper(self, master: DictConfig, search_folder: Path | None) -> None:
        sweeper = master.hydra.sweeper
        if search_folder is None:
            sweeper._target_ = _GRID_SWEEPER  # the basic sweeper has the same grid, but builds it before checking it
            return
        master.hydra.sweep.dir = parse(literal_override("dir", search_folder)).value()
        is_typed = any(parse(text).key_or_group == "hydra.sweeper.direction" for text in self.overrides)
        if "direction" in sweeper and not is_typed:
            sweeper.direction = "maximize"  # Optuna's own default is to minimise

    def _multirun(self, master: DictConfig, driver: TaskFunction) -> None:
        """As Hydra.multirun, without composing again, which takes many seconds for a large case."""
        callbacks = Callbacks(master)
        for setting in _without_effect(master, callbacks):
            say(f"warning: {setting}")
        callbacks.on_multirun_start(config=master, config_name=CONFIG_NAME)
        context = HydraContext(config_loader=self.hydra.config_loader, callbacks=callbacks)
        sweeper = Plugins.instance().instantiate_sweeper(config=master, hydra_context=context, task_function=driver)
        sweeper.sweep(arguments=self._arguments())
        callbacks.on_multirun_end(config=master, config_name=CONFIG_NAME)

    def _arguments(self) -> list[str]:
        """The overrides that are not Hydra's own."""
        return [text for text in self.overrides if not parse(text).is_hydra_override()]

    def explained(self, action: Callable[["Application"], Value]) -> Value:
        """Does `action`; if Hydra objects, reports every bad argument at once."""
        try:
            return action(self)
        except InputError:
            raise
        except HYDRA_ERRORS as error:
            if not isinstance(error, HydraException | OmegaConfBaseException) and not _raised_by_hydra(error):
                raise
            accepted, faults = sift(self.hydra.config_loader, CONFIG_NAME, self.overrides)
            if not faults:
                raise InputError(brief(error)) from None
        try:
            self.with_overrides(accepted).plan(patience=5)
        except InputError as error:
            faults += error.messages
        except HYDRA_ERRORS:
            pass  # a consequence of the arguments that were left out
        raise InputError(*faults)


def _is_grid(master: DictConfig) -> bool:
    """Whether the sweeper's jobs are known beforehand. Any other sweeper makes a search."""
    return str(master.hydra.sweeper._target_).endswith((_GRID_SWEEPER, ".BasicSweeper"))


def _without_effect(master: DictConfig, callbacks: Callbacks) -> Iterator[str]:
    """hpcrun's launcher makes no Hydra jobs: cells share runs, and a run is a task in a process of the cluster's."""
    hooks = ["on_run_start", "on_run_end"]  # a single run is a sweep too
    if master.hydra.launcher._target_ == _DASK_LAUNCHER:
        hooks += ["on_job_start", "on_job_end"]
        exporting = "export the variables before the command, or in cluster.setup"
        for key, advice in (("env_set", exporting), ("chdir", "the runs write only to output_dir")):
            if master.hydra.job[key]:
                yield f"hydra.job.{key} has no effect with hpcrun's launcher; {advice}"
    for kind in map(type, callbacks.callbacks):
        if own := [hook for hook in hooks if getattr(kind, hook, None) not in (None, getattr(Callback, hook))]:
            yield f"hydra.callbacks: {kind.__name__} gets no call of {' or '.join(own)}; use on_multirun_start or _end"


def _raised_by_hydra(error: BaseException) -> bool:
    trace = error.__traceback__
    while trace and trace.tb_next:
        trace = trace.tb_next
    return trace is not None and trace.tb_frame.f_globals["__name__"].split(".")[0] in ("hydra", "omegaconf")


def application(arguments: argparse.Namespace) -> AbstractContextManager[Application]:
    """For the arguments of `argument_parser`."""
    unsupported = ("config_path", "config_name", "experimental_rerun", "shell_completion")
    if given := [name for name in unsupported if getattr(arguments, name, None)]:
        raise InputError(f"--{given[0].replace('_', '-')}: not supported; use --config-dir DIR and experiment=NAME")
    return open_application(arguments.overrides, arguments.config_dir, arguments.multirun)


@contextmanager
def open_application(overrides: Sequence[str], config_dir: str | None, multirun: bool = False) -> Iterator[Application]:
    if given := [text for text in overrides if text.startswith(("hydra.run.dir=", "hydra.sweep.dir="))]:
        raise InputError(f"{given[0]}: has no effect here; use output_dir=DIR")
    with _own_singletons(), own_grammar():
        version.setbase("1.3")
        for plugin in (UserConfigSource, DaskLauncher, GridSweeper):  # Hydra's scan misses an editable install
            Plugins.instance().register(plugin)
        hydra = Hydra.create_main_hydra2("hpcrun", search_path(config_dir))
        yield Application(hydra, [as_meant(text) for text in overrides], multirun)


@contextmanager
def _own_singletons() -> Iterator[None]:
    """Sets aside the state of a Hydra application that the caller is part of, and then gives it back."""
    instances = Singleton._instances
    kinds = (GlobalHydra, HydraConfig, JobRuntime, version.VersionBase)
    callers: dict[type, Any] = {kind: instances.pop(kind) for kind in kinds if kind in instances}
    stored = ConfigStore.instance().repo
    # Hydra would merge a stored config of the same name into hpcrun's, as its schema.
    namesakes = {name: stored.pop(name) for name in [f"{CONFIG_NAME}.yaml"] if name in stored}
    try:
        yield
    finally:
        stored.update(namesakes)
        for kind in kinds:
            instances.pop(kind, None)
        instances.update(callers)
