"""The config of one run, for a command that composes it as `hpcrun run` does but makes no sweep."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from hpcrun.errors import InputError
from hpcrun.forecast.settings import pinned
from hpcrun.sweep.frozen import frozen_inputs, model_folders
from hpcrun.sweep.hydra.application import Application, open_application
from hpcrun.sweep.hydra.grid import Point, compose_points
from hpcrun.sweep.hydra.overrides import parse
from hpcrun.sweep.inputs import InputFiles, with_files


class Single(NamedTuple):
    point: Point
    config: dict[str, Any]  # with each file's full path; in a submitted job, that of its copy
    case_file: Path | None
    files: dict[str, Path]  # by label


def compose_single(overrides: Sequence[str], config_dir: str | None) -> Single:
    with open_application(overrides, config_dir) as app:
        point = app.explained(_only_point)
    if point.config.get("extension") is not None:
        raise InputError("extension: only `hpcrun run` and `hpcrun solve` hold its rules, and this command would not")
    case_file = Path(config_dir, "case", f"{point.choices.get('case')}.yaml") if config_dir else None
    case_file = case_file if case_file and case_file.exists() else None
    files = InputFiles(frozen_inputs(Path(config_dir)) if config_dir else {})
    config = with_files(point.config, lambda key, name: str(files.locate(key, name, case_file).resolve()))
    config["scenarios"] = pinned(config.get("scenarios"), model_folders([Path(config_dir)] if config_dir else []))
    return Single(point, config, case_file, files.found)


def _only_point(app: Application) -> Point:
    if swept := [text for text in app.overrides if parse(text).is_sweep_override()]:
        raise InputError(*(f"{text}: takes one value here" for text in swept))
    return compose_points(app.hydra.config_loader, app.master(), [app.overrides])[0]
