"""Plans fits to the market prices of a history, a year at a time."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from hpcrun.density.chains import Fit
from hpcrun.density.sample import price_sample
from hpcrun.density.schema import MARKETS
from hpcrun.density.settings import SamplerSettings
from hpcrun.errors import InputError
from hpcrun.history.days import cut_days, make_horizon
from hpcrun.history.reserves import KNOWN_PRODUCTS, with_whole_markets

TIME_ZONE = "Europe/Stockholm"


def plan_history_fits(
    history: xr.Dataset, settings: SamplerSettings, years: Sequence[int] = (), time_zone: str = TIME_ZONE
) -> list[Fit]:
    """A fit for each price series and year, in which every whole local day is a scenario."""
    history = with_whole_markets(history)
    markets = [market for market in (*MARKETS, *KNOWN_PRODUCTS) if f"{market}_price" in history]
    if not markets:
        raise InputError("has neither da_price nor fcr_price, nor the price of another reserve")
    clock = pd.DatetimeIndex(history["time"].values, tz="UTC").tz_convert(time_zone)
    synthetic = bool(history.attrs.get("synthetic", 0))
    fits = []
    for year in sorted(set(map(int, clock.year))):
        for market in markets if not years or year in years else ():
            days = days_of_year(history, f"{market}_price", year, time_zone)
            # A history does not state the market's limits, but reserve capacity is not paid less than nothing.
            sample = price_sample(days, floor=0 if market != "da" and not (days < 0).any() else -np.inf)
            if len(sample.prices):
                fits.append(Fit({"case": "history", "year": year}, market, settings, sample, synthetic=synthetic))
    absent = [str(year) for year in years if all(fit.axes["year"] != year for fit in fits)]
    if absent or not fits:
        span = f"; it runs from {clock[0]:%Y-%m-%d} to {clock[-1]:%Y-%m-%d}" if len(clock) else ""
        raise InputError(f"has no whole day of prices in {', '.join(absent) or 'any year'}{span}")
    return fits


def days_of_year(history: xr.Dataset, name: str, year: int, time_zone: str = TIME_ZONE) -> np.ndarray:
    """Dates x hours, or dates x quarters of an hour if the series changes within an hour. NaN for a day with a gap."""
    dates = list(pd.date_range(f"{year}-01-01", f"{year}-12-31").date)
    quarters = cut_days(history, [name], dates, make_horizon(96, 0.25, time_zone, year))[name]
    by_hour = quarters.reshape(len(dates), 24, 4)
    return quarters if (np.ptp(by_hour, axis=2) > 1e-6).any() else by_hour.mean(axis=2)
