"""Day-ahead bids as Nord Pool's curve orders: points of price and volume, between which the exchange interpolates."""

from collections.abc import Iterator, Sequence

import numpy as np
import xarray as xr

from hpcrun.exchange.sheets import Row
from hpcrun.market.bids import Bids
from hpcrun.problem.price_limits import PriceLimits
from hpcrun.results.delivery import Delivery
from hpcrun.results.files import stored_problem

COLUMNS = ("area", "period", "delivery_start", "delivery_end", "point", "price", "volume_mw", "data_source")
MAX_POINTS = 200
_NOISE = 1e-6  # EUR/MWh


class Curve:
    """The sale of one area in one period. Each step is sold in full from its price in `full_from` on."""

    def __init__(self, floor: float, cap: float, tick: float, expected_prices: np.ndarray) -> None:
        self.floor = floor
        self.cap = cap
        self.tick = tick
        self.expected_prices = expected_prices
        self.full_from: dict[float, float] = {}

    def add(self, price: float, volume: float) -> None:
        """A step rises over the tick above its price, so that it loses a tie as it does in the backtest.

        It rises over the tick below if a scenario clears inside the tick above, and counts on all of it.
        """
        above = self.expected_prices - price
        is_counted_on = ((above > _NOISE) & (above < self.tick - _NOISE)).any()
        full = price if is_counted_on or price <= self.floor + _NOISE else min(price + self.tick, self.cap)
        self.full_from[round(full, 9)] = self.full_from.get(round(full, 9), 0.0) + volume

    def _prices(self) -> list[float]:
        starts = (max(round(full - self.tick, 9), self.floor) for full in self.full_from)
        return sorted({self.floor, self.cap, *starts, *self.full_from})

    def points(self) -> list[tuple[float, float]]:
        """Sales are negative."""
        steps = self.full_from.items()
        return [(at, 0.0 - round(sum(volume for full, volume in steps if full <= at), 9)) for at in self._prices()]

    def thin(self) -> bool:
        """Moves steps up to the next until the points are few enough. Returns whether any was moved.

        The step goes first that changes the scenarios' sales least, and then the one that moves the least volume
        the shortest way. What is offered at the floor must run, and stays.
        """
        had_too_many = len(self._prices()) > MAX_POINTS
        while len(self._prices()) > MAX_POINTS:
            prices = np.array(sorted(full for full in self.full_from if full > self.floor))
            volumes = np.array([self.full_from[full] for full in prices[:-1]])
            passed = np.diff(np.searchsorted(np.sort(self.expected_prices), prices - _NOISE))
            moved = np.lexsort((volumes * np.diff(prices), volumes * passed))[0]
            self.full_from[prices[moved + 1]] += self.full_from.pop(prices[moved])
        return had_too_many


def curve_rows(
    result: xr.Dataset, bids: Bids, tick: float, limits: PriceLimits, slots: Sequence[Delivery], cautions: list[str]
) -> Iterator[Row]:
    """The points by area and delivery period. An area is a bus, and its units' steps are summed."""
    problem = stored_problem(result)
    # What is offered at the floor is to be sold at any price, wherever the floor of the delivery day lies.
    at_any_price = bids.da_price <= problem.markets.day_ahead.price_floor + _NOISE
    step_prices = np.where(at_any_price, limits.floor, bids.da_price.clip(limits.floor))
    source = str(result.attrs.get("data_source", "problem file"))
    buses = np.array([problem.units[units[0]].bus for units in problem.bidders.values()])
    thinned = 0
    for area in dict.fromkeys(buses.tolist()):
        expected = result["da_price"].sel(bus=area).transpose("period", "scenario").to_numpy()
        for number, (period, start, end) in enumerate(slots, 1):
            curve = Curve(limits.floor, limits.cap, tick, expected[period])
            prices, volumes = (part[buses == area, :, period] for part in (step_prices, bids.da_volume))
            for price, volume in zip(prices[volumes > 0].tolist(), volumes[volumes > 0].tolist(), strict=True):
                curve.add(price, volume)
            thinned += curve.thin()
            for count, point in enumerate(curve.points(), 1):
                yield dict(zip(COLUMNS, (area, number, start, end, count, *point, source), strict=True))
    if thinned:
        cautions.append(f"{thinned} curves had more than {MAX_POINTS} points, so some steps were moved up to the next")
