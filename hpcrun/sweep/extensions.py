"""The extensions of a sweep. Each is read once, frozen with a submission, and tried before any work is sent out."""

import zlib
from collections.abc import Sequence
from pathlib import Path

from hpcrun.problem.arrays import to_arrays
from hpcrun.problem.schema import Problem
from hpcrun.solving.extension import OwnRules, read_extension
from hpcrun.storage.model_source import ModelSource, Module
from hpcrun.sweep.inputs import InputFiles


def extension_source(reference: str, files: InputFiles, config_folders: Sequence[Path]) -> ModelSource:
    """Its modules join the sweep's input files."""
    if reference not in files.sources:
        files.sources[reference] = _frozen(reference, files) or read_extension(reference, config_folders)
        source = files.sources[reference]
        for module in source.modules:
            files.found[f"{_prefix(reference)}{source.function}:{module.name}"] = Path(module.path)
    return files.sources[reference]


def _prefix(reference: str) -> str:
    return f"extension={reference}\n"


def _frozen(reference: str, files: InputFiles) -> ModelSource | None:
    modules = []
    for label, copy in files.frozen.items():
        if label.startswith(_prefix(reference)):
            function, _, name = label.removeprefix(_prefix(reference)).partition(":")
            # A folder without __init__.py has no file to copy.
            modules.append(Module(name, str(copy), copy.read_bytes() if copy.exists() else b""))
    return ModelSource(tuple(modules), function, reference, "extension") if modules else None


def try_rules(rules: OwnRules, packed_problem: bytes) -> None:
    """Raises `InputError` with the user's line."""
    problem = Problem.model_validate_json(zlib.decompress(packed_problem))
    rules.added_to(problem, to_arrays(problem))
