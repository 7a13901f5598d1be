"""Plans fits to the prices that cleared in a backtest, in which every day is a scenario."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from hpcrun.config.faults import unknown
from hpcrun.density.chains import Fit
from hpcrun.density.sample import price_sample
from hpcrun.density.settings import SamplerSettings
from hpcrun.errors import InputError


def plan_backtest_fits(
    backtest: xr.Dataset, places: Sequence[Mapping[str, Any]], strategy: str, settings: SamplerSettings
) -> list[Fit]:
    """A fit for each run and market. `places` has each run's place in its sweep."""
    if not backtest.sizes["market"]:
        raise InputError("is from an earlier release, which kept no prices; run `hpcrun backtest` again")
    tested = [str(name) for name in backtest["strategy"].values if backtest["profit"].sel(strategy=name).count()]
    if strategy not in tested:
        raise InputError(f"--strategy: {unknown('strategy', strategy, tested)}" if tested else "has no cleared day")
    if settings.bus is not None and (backtest["bus"] != settings.bus).any():
        raise InputError("sampler.bus: a backtest keeps only the price at the bus of the producer's first bidder")
    fits = []
    for row, place in enumerate(places):
        run = backtest.isel(run=row).sel(strategy=strategy)
        for market in map(str, run["market"].values[run["price_floor"].notnull()]):
            one = run.sel(market=market)
            prices = one["cleared_price"].dropna("period", how="all").values
            sample = None
            if np.isfinite(prices).any():
                sample = price_sample(prices, floor=float(one["price_floor"]), cap=float(one["price_cap"]))
            bus = run["bus"].item() if market == "da" else ""
            note = "" if sample else "no day was cleared"
            fits.append(Fit(dict(place), market, settings, sample, bus, bool(run["synthetic"]), note))
    return fits
