"""Where Hydra looks for config files: the user's --config-dir first, then the shipped ones."""

import os
from pathlib import Path
from typing import ClassVar

from hydra._internal.config_search_path_impl import ConfigSearchPathImpl
from hydra._internal.core_plugins.file_config_source import FileConfigSource
from hydra._internal.utils import create_config_search_path
from hydra.plugins.config_source import ConfigResult
from omegaconf import DictConfig, OmegaConf

from hpcrun.config.yaml_reader import portable_yaml, read_yaml
from hpcrun.errors import InputError
from hpcrun.sweep.frozen import frozen_shipped_config
from hpcrun.sweep.hydra.limits import MAX_REPEATED_VALUES, check_interpolation_nesting

CONFIG_NAME = "config"


class UserConfigSource(FileConfigSource):
    """The files under --config-dir, read as problem files are: a bus called NO is a name, and not `false`."""

    loaded: ClassVar[set[Path]] = set()

    @staticmethod
    def scheme() -> str:
        return "user"

    def is_config(self, config_path: str) -> bool:
        # A user's case wins over a shipped one of its name, but a stray config.yaml must not replace the root.
        return config_path.removesuffix(".yaml") != CONFIG_NAME and super().is_config(config_path)

    def load_config(self, config_path: str) -> ConfigResult:
        path = Path(self.path, self._normalize_file_name(config_path))
        document = read_yaml(path, MAX_REPEATED_VALUES)
        document.origin.refuse(document.faults)
        if not isinstance(document.data, dict):
            raise InputError(f"{path}: should hold keys and their values")
        check_interpolation_nesting(str(path), document.data)
        text = portable_yaml(document)
        config = OmegaConf.create(text)
        assert isinstance(config, DictConfig)
        self.loaded.add(path)
        return ConfigResult(self.provider, self.full_path(), config, self._get_header_dict(text[:512]))


def search_path(config_dir: str | None) -> ConfigSearchPathImpl:
    if config_dir is not None and not os.path.isdir(config_dir):
        raise InputError(f"--config-dir {config_dir}: no such folder")
    folder = None if config_dir is None else Path(os.path.abspath(config_dir))
    shipped = folder and frozen_shipped_config(folder)
    path = create_config_search_path(f"file://{shipped}" if shipped else "pkg://hpcrun.conf")
    assert isinstance(path, ConfigSearchPathImpl)
    if folder:
        path.prepend("command-line", f"user://{folder}")
    return path
