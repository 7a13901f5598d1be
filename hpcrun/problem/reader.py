"""Reads and validates problems."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml

from hpcrun.problem.schema import Problem


def parse_problem(data: Mapping[str, Any], source: str = "problem") -> Problem:
    """Validates plain data with the keys of a problem file. `source` names it in messages."""
    return Problem.model_validate(data)


def load_problem(path: str | Path) -> Problem:
    """Reads and validates a problem file."""
    return parse_problem(yaml.safe_load(Path(path).read_text(encoding="utf-8")), str(path))
