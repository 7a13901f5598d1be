"""Shipped cases, and small histories whose values tell where they came from."""

from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from hpcrun.config.yaml_reader import read_yaml
from hpcrun.scenarios.study import build_problem

CONF = Path(__file__).resolve().parents[2] / "conf"


def shipped(name, /, **overrides):
    return read_yaml(CONF / "case" / f"{name}.yaml").data | overrides


def history_of(start, end, freq="h", **series):
    """Each series is a number, or a function of the Swedish local times from `start` up to `end`."""
    local = pd.date_range(start, end, freq=freq, tz="Europe/Stockholm", inclusive="left")
    values = {name: rule(local) if callable(rule) else np.full(len(local), rule) for name, rule in series.items()}
    return xr.Dataset(
        {name: ("time", np.array(column, float)) for name, column in values.items()},
        coords={"time": local.tz_convert("UTC").tz_localize(None)},
        attrs={"synthetic": 0},
    )


def drawn(case, history=None, year=2019, **drawing):
    """The scenarios of a draw, as a list."""
    return list(build_problem(case, drawing, year, history).problem.scenarios.values())
