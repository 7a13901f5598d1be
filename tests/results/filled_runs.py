"""Result files of any shape, filled with seeded noise: the cube only moves numbers, so no solver is needed."""

import uuid

import numpy as np
import xarray as xr

from hpcrun.results.cube import RunRecord
from hpcrun.results.files import save_result
from hpcrun.results.schema import FORMAT, FORMAT_VERSION, VARIABLES


def filled_result(seed=0, scenarios=("w1", "w2"), periods=3, buses=("b1", "b2"), stations=("st",), **attrs):
    random = np.random.default_rng(seed)
    coords = {
        "scenario": list(scenarios),
        "unit": ["st", "th"],
        "strategic_unit": ["st"],
        "station": np.array(stations, dtype=object),
        "bus": list(buses),
        "line": np.array([f"l{i}" for i in range(1, len(buses))], dtype=object),
        "period": np.arange(1, periods + 1),
        "later_period": [1],
        "generator": ["g1"],
        "segment": [1, 2],
        "product": ["fcr_n"],
        "turbine_segment": np.arange(1, 3 if stations else 1),
        "progress": np.arange(1 + seed % 3),
    }
    values = {name: random.uniform(1, 100, [len(coords[dim]) for dim in v.dims]) for name, v in VARIABLES.items()}
    values |= {
        "status": "optimal",
        "verified": 1,
        "probability": np.full(len(scenarios), 1 / len(scenarios)),
        "source_date": np.array([f"2017-01-{1 + (seed + i) % 28:02}" for i in range(len(scenarios))]),
    }
    attrs = {"format": FORMAT, "format_version": FORMAT_VERSION, "method": "auto", "period_hours": 1.0} | attrs
    return xr.Dataset({name: (VARIABLES[name].dims, value) for name, value in values.items()}, coords, attrs)


def stored(folder, result, axes=(), **record):
    path = folder / "runs" / f"{uuid.uuid4().hex}.nc"
    save_result(result, path)
    return RunRecord({"case": "a", "year": 2017, **dict(axes)}, path, "done", **record)
