"""Strategic hydro bidding studies. The names in `__all__` are the public API; see docs/reference/api.md."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hpcrun.api import settle, solve, verify
    from hpcrun.backtest.axes import load_backtest
    from hpcrun.density.grid import price_density
    from hpcrun.density.models import pymc_model
    from hpcrun.density.questions import price_probability
    from hpcrun.density.sample import price_sample
    from hpcrun.errors import InputError, SolverError
    from hpcrun.problem.reader import load_problem, parse_problem
    from hpcrun.results.files import load_result, save_result
    from hpcrun.scenarios.api import build_case
    from hpcrun.solving.pyomo_model import from_pyomo, to_pyomo
    from hpcrun.studies import export_bids, run_backtest, run_rolling_backtest
    from hpcrun.sweep.api import run_sweep

__version__ = "0.1.0"
__all__ = [
    "InputError",
    "SolverError",
    "build_case",
    "export_bids",
    "from_pyomo",
    "load_backtest",
    "load_problem",
    "load_result",
    "parse_problem",
    "price_density",
    "price_probability",
    "price_sample",
    "pymc_model",
    "run_backtest",
    "run_rolling_backtest",
    "run_sweep",
    "save_result",
    "settle",
    "solve",
    "to_pyomo",
    "verify",
]

# Imported on first use, so that `hpcrun --help` does not wait for the scientific stack.
_HOMES = {
    "InputError": "errors",
    "SolverError": "errors",
    "load_problem": "problem.reader",
    "parse_problem": "problem.reader",
    "build_case": "scenarios.api",
    "load_result": "results.files",
    "save_result": "results.files",
    "solve": "api",
    "verify": "api",
    "settle": "api",
    "to_pyomo": "solving.pyomo_model",
    "from_pyomo": "solving.pyomo_model",
    "run_sweep": "sweep.api",
    "run_backtest": "studies",
    "run_rolling_backtest": "studies",
    "export_bids": "studies",
    "load_backtest": "backtest.axes",
    "price_density": "density.grid",
    "price_probability": "density.questions",
    "price_sample": "density.sample",
    "pymc_model": "density.models",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'hpcrun' has no attribute {name!r}")
    return getattr(import_module(f"hpcrun.{_HOMES[name]}"), name)
