"""Builds a problem from Python, as `hpcrun run` does from its command line."""

import datetime
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd
import xarray as xr

from hpcrun.errors import InputError
from hpcrun.history.files import load_history
from hpcrun.scenarios.gates import Trading
from hpcrun.scenarios.reserve_settings import ReservesChoice
from hpcrun.scenarios.shipped import read_choice
from hpcrun.scenarios.study import DEFAULT_YEAR, BuiltProblem, build_problem

File = str | os.PathLike[str]
Accepted: TypeAlias = File | pd.DataFrame | Mapping[str, Any]


def build_case(
    case: File | Mapping[str, Any],
    history: File | xr.Dataset | None = None,
    *,
    date: str | datetime.date | None = None,
    year: int = DEFAULT_YEAR,
    scenarios: Mapping[str, Any] | None = None,
    state: File | Mapping[str, Any] | pd.DataFrame | None = None,
    scenario_table: File | pd.DataFrame | xr.DataArray | xr.Dataset | None = None,
    overrides: Mapping[str, Any] | None = None,
    reserves: ReservesChoice = None,
    gate: str | None = None,
    accepted: Accepted | Sequence[Accepted] | None = None,
    prices: File | pd.DataFrame | pd.Series | None = None,
) -> BuiltProblem:
    """Builds the problem of a case: a shipped one's name, a file, or a mapping.

    The result has the `problem`, `attrs` that say where its data came from, and `warnings`. No history means the
    synthetic one. `scenarios` has the keys of that group, such as `{"count": 10}`. `overrides` changes keys of the
    case, such as `{"real_prices.da_impact": 0}`. `reserves` is a choice of that group, such as `"sweden"`, a file, or a
    mapping. docs/reference/scenarios.md docs/reference/scenarios.md describes the rest, and
    docs/trading-day.md the last three.
    """
    data, case_file = _case_data(case)
    for path, value in (overrides or {}).items():
        data = _with_value(data, path.split("."), value)
    if history is not None and not isinstance(history, xr.Dataset):
        history = load_history(Path(history))
    if history is not None and "time" not in history.indexes:
        raise InputError("history: not a history, which has a `time` axis")
    given: dict[str, Any] = {"date": date, "state": state, "scenario_table": scenario_table}
    given["trading"] = Trading(gate, accepted, prices)
    return build_problem(data, scenarios or {}, year, history, case_file=case_file, reserves=reserves, **given)


def _case_data(case: Any) -> tuple[Any, Path | None]:
    if not isinstance(case, str | os.PathLike):
        return case, None
    document, path = read_choice("case", case)
    return document.data, path


def _with_value(data: Any, path: list[str], value: Any) -> Any:
    """A copy with that one value changed."""
    if not path:
        return value
    entries = dict(data) if isinstance(data, Mapping) else {}
    return entries | {path[0]: _with_value(entries.get(path[0]), path[1:], value)}
