"""Strategic hydro bidding studies. The names in `__all__` are the public API; see docs/api.md."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hpcrun.api import solve, verify
    from hpcrun.errors import InputError, SolverError
    from hpcrun.problem.reader import load_problem, parse_problem
    from hpcrun.results.files import load_result, save_result

__version__ = "0.1.0"
__all__ = [
    "InputError",
    "SolverError",
    "load_problem",
    "load_result",
    "parse_problem",
    "save_result",
    "solve",
    "verify",
]

# Imported on first use, so that `hpcrun --help` does not wait for the scientific stack.
_HOMES = {
    "InputError": "errors",
    "SolverError": "errors",
    "load_problem": "problem.reader",
    "parse_problem": "problem.reader",
    "load_result": "results.files",
    "save_result": "results.files",
    "solve": "api",
    "verify": "api",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'hpcrun' has no attribute {name!r}")
    return getattr(import_module(f"hpcrun.{_HOMES[name]}"), name)
