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


DAM = {
    "format_version": 2,
    "name": "dam",
    "periods": 24,
    "markets": {
        "day_ahead": {"price_floor": -500, "price_cap": 4000, "bid_segments": 3},
        "fcr": {"price_floor": 0, "price_cap": 1000, "bid_segments": 3},
    },
    "buses": {"town": {}},
    "units": {
        "dam": {
            "kind": "hydro",
            "strategic": True,
            "bus": "town",
            "capacity_mw": 100,
            "turbine": [{"max_m3s": 100, "mw_per_m3s": 1}],
            "reservoir": {"max_hm3": 500},
        }
    },
    "fcr_demand_mw": 230,
    "real_prices": {},
    "from_history": {"count": 3},
}


def market_history(start="2019-01-01", end="2019-03-01", freq="h"):
    """The day-ahead price is the day of the year plus the hour, and the FCR-N price twice the day of the year."""
    prices = {
        "da_price": lambda local: local.day_of_year + local.hour + local.minute / 60,
        "fcr_price": lambda local: 2 * local.day_of_year,
    }
    return history_of(start, end, freq, **prices)


def cleared(offers, demand_mw, sold_mw):
    """By period, the price of the step that is partly used when the producer sells this much."""
    price, volume = (np.array([np.broadcast_to(getattr(o, key), 24) for o in offers]) for key in ("price", "volume_mw"))
    assert (np.diff(price, axis=0) >= 0).all()
    unfilled = volume.cumsum(axis=0) > np.asarray(demand_mw) - sold_mw
    assert unfilled.any(axis=0).all() and np.all(np.asarray(demand_mw) > sold_mw)
    return price[unfilled.argmax(axis=0), range(24)]
