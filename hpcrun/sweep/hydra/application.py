"""The Hydra application behind `hpcrun run` and `hpcrun submit`.

It drives Hydra directly, as `@hydra.main` would exit at the first bad argument and with the wrong status.
"""

import argparse
import math
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from hydra import version
from hydra._internal.config_search_path_impl import ConfigSearchPathImpl
from hydra._internal.core_plugins.file_config_source import FileConfigSource
from hydra._internal.hydra import Hydra
from hydra._internal.utils import create_config_search_path, get_args_parser
from hydra.core.global_hydra import GlobalHydra
from hydra.core.plugins import Plugins
from hydra.errors import HydraException
from hydra.plugins.config_source import ConfigResult
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from hpcrun.errors import InputError
from hpcrun.sweep.hydra.overrides import HYDRA_ERRORS, as_meant, brief, is_group, parse, sift
from hydra_plugins.hpcrun_launcher import DaskLauncher, GridSweeper

if TYPE_CHECKING:
    from hpcrun.sweep.plan import Plan

CONFIG_NAME = "config"
Value = TypeVar("Value")


class UserConfigSource(FileConfigSource):
    """The files under --config-dir, read as problem files are: a bus called NO is a name, and not `false`."""

    @staticmethod
    def scheme() -> str:
        return "user"

    def is_config(self, config_path: str) -> bool:
        # A user's case wins over a shipped one of its name, but a stray config.yaml must not replace the root.
        return config_path.removesuffix(".yaml") != CONFIG_NAME and super().is_config(config_path)

    def load_config(self, config_path: str) -> ConfigResult:
        from hpcrun.config.yaml_reader import portable_yaml

        path = Path(self.path, self._normalize_file_name(config_path))
        text = portable_yaml(path)
        if not isinstance(config := OmegaConf.create(text), DictConfig):
            raise InputError(f"{path}: should hold keys and their values")
        header = self._get_header_dict(text[:512])
        return ConfigResult(self.provider, self.full_path(), config, header)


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

    def plan(self, patience: float = math.inf) -> "Plan":
        from hpcrun.sweep.hydra.grid import expand_grid
        from hpcrun.sweep.plan import make_plan

        self._refuse_unasked_sweep()
        loader = self.hydra.config_loader
        master = self.hydra.compose_config(CONFIG_NAME, self.overrides, RunMode.MULTIRUN)
        arguments = [text for text in self.overrides if not parse(text).is_hydra_override()]
        return make_plan(loader, master, expand_grid(loader, master, arguments), patience)

    def run(self) -> int:
        """A run without -m is a grid of one."""
        self._refuse_unasked_sweep()
        batches = self.hydra.multirun(CONFIG_NAME, _solve_here, self.overrides, with_log_configuration=False)
        return max(int(job.return_value or 0) for batch in batches for job in batch)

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


def _raised_by_hydra(error: BaseException) -> bool:
    trace = error.__traceback__
    while trace and trace.tb_next:
        trace = trace.tb_next
    return trace is not None and trace.tb_frame.f_globals["__name__"].split(".")[0] in ("hydra", "omegaconf")


def _solve_here(config: DictConfig) -> None:
    """Hydra's task function, which launchers other than hpcrun's call for each job."""
    from hpcrun.sweep.workflow import solve_in_process

    plain: Any = OmegaConf.to_container(config, resolve=True)
    solve_in_process(plain)


def _search_path(config_dir: str | None) -> ConfigSearchPathImpl:
    path = create_config_search_path("pkg://hpcrun.conf")
    assert isinstance(path, ConfigSearchPathImpl)
    if config_dir is not None:
        if not os.path.isdir(config_dir):
            raise InputError(f"--config-dir {config_dir}: no such folder")
        path.prepend("command-line", f"user://{os.path.abspath(config_dir)}")
    return path


def application(arguments: argparse.Namespace) -> AbstractContextManager[Application]:
    """For the arguments of `argument_parser`."""
    unsupported = ("config_path", "config_name", "experimental_rerun", "shell_completion")
    if given := [name for name in unsupported if getattr(arguments, name, None)]:
        raise InputError(f"--{given[0].replace('_', '-')}: not supported; use --config-dir DIR and experiment=NAME")
    if given := [text for text in arguments.overrides if text.startswith(("hydra.run.dir=", "hydra.sweep.dir="))]:
        raise InputError(f"{given[0]}: has no effect here; use output_dir=DIR")
    return open_application(arguments.overrides, arguments.config_dir, arguments.multirun)


@contextmanager
def open_application(overrides: Sequence[str], config_dir: str | None, multirun: bool = False) -> Iterator[Application]:
    version.setbase("1.3")
    for plugin in (UserConfigSource, DaskLauncher, GridSweeper):  # Hydra's scan misses an editable install
        Plugins.instance().register(plugin)
    hydra = Hydra.create_main_hydra2("hpcrun", _search_path(config_dir))
    try:
        yield Application(hydra, [as_meant(text) for text in overrides], multirun)
    finally:
        GlobalHydra.instance().clear()
