"""A history with a known law, and a forecast that is quick to fit."""

import numpy as np
import pandas as pd
import xarray as xr

DATE = "2019-03-20"  # its fit is made on 2019-03-11 with `refit_days` of 14
SHAPE = 8 * np.sin(np.linspace(-np.pi / 2, 3 * np.pi / 2, 24))
FEW_DRAWS = {"chains": 2, "draws": 12, "tune": 12, "refit_days": 14}


def made_up(start="2019-01-01", end="2019-04-03", step="h"):
    """Each day has a heavy-tailed shock around 20 EUR/MWh. FCR-N is dear on the days on which power is."""
    local = pd.date_range(start, end, freq=step, tz="Europe/Stockholm", inclusive="left")
    day = (local.tz_localize(None) - pd.Timestamp(start)).days
    random = np.random.default_rng(0)
    shock = 6 * random.standard_t(4, day.max() + 1)[day]
    series = {
        "da_price": 20 + SHAPE[local.hour] + shock + random.normal(0, 2, len(local)),
        "fcr_price": np.maximum(25 + shock + random.normal(0, 2, len(local)), 0),
    }
    return xr.Dataset({name: ("time", values) for name, values in series.items()}, {"time": local.tz_convert(None)})


def scenarios(folder, count=4, **changes):
    forecast = FEW_DRAWS | {"folder": str(folder)} | changes
    return {"selection": "forecast", "count": count, "lookback_days": 35, "forecast": forecast}


def prices(built):
    """The day-ahead prices by scenario and period."""
    return np.array([one.da_offers["area"][0].price for one in built.problem.scenarios.values()])
