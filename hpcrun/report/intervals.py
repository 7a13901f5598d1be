"""A backtest's estimates as table cells."""

import numpy as np
import xarray as xr

from hpcrun.report.blocks import Column, number


def interval(estimates: xr.Dataset, name: str) -> list[str]:
    """The estimate, and its interval."""
    low, high = (float(estimates[f"{name}_{end}"]) for end in ("low", "high"))
    return [number(float(estimates[name])), f"{number(low)} to {number(high)}" if np.isfinite(low) else number(low)]


def interval_columns(backtest: xr.Dataset, *groups: str) -> list[Column]:
    return [
        Column(title, group) for group in groups for title in ("EUR", f"{backtest.attrs['confidence']:.0%} interval")
    ]
