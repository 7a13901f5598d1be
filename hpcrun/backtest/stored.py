"""Opens rolling.nc of any version."""

from pathlib import Path

import numpy as np
import xarray as xr

from hpcrun.backtest.schema import ROLLING, ROLLING_BY_PRODUCT, ROLLING_RECORDED

# No strategy of version 1 had any of these costs or revenues.
_ZERO_IN_VERSION_1 = ("profit_reserves", "profit_starts")


def load_rolling(path: Path) -> xr.Dataset:
    """With today's variables. What an earlier version did not record is NaN."""
    rolling = ROLLING.load(path)
    if rolling.attrs["format_version"] >= ROLLING.version:
        return rolling
    rolling = rolling.assign_coords(product=np.array([], str))
    for name, variable in (ROLLING_RECORDED | ROLLING_BY_PRODUCT).items():
        if name in _ZERO_IN_VERSION_1 and name not in rolling:
            rolling[name] = variable.holding(abs(rolling["profit_day_ahead"]) * 0)
        elif name not in rolling:
            rolling[name] = variable.holding(np.full([rolling.sizes[dim] for dim in variable.dims], np.nan))
    return rolling
