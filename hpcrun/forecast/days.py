"""What a forecast model is given: days, each with what was known on its eve."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import xarray as xr

from hpcrun.history.days import Values, cut_days, make_horizon
from hpcrun.storage.digest import digest

HOURS = 24
LAG_DAYS = 28


@dataclass(frozen=True, eq=False)
class ForecastDays:
    """Hours are those of the local clock. Along `lag`, the day before comes first."""

    series: tuple[str, ...]
    dates: tuple[date, ...]
    prices: Values  # day x series x hour; of a day that is to be forecast, the day before's stand in
    earlier: Values  # day x series x lag x hour
    drivers: dict[str, Values]  # day x hour
    earlier_drivers: dict[str, Values]  # day x lag x hour

    @property
    def weekday(self) -> np.ndarray:
        """Monday is 0."""
        return np.array([day.weekday() for day in self.dates])


@dataclass(frozen=True, eq=False)
class DailyRecord:
    """Consecutive days from `first`, as day x hour. A day with a gap is NaN throughout."""

    first: date
    prices: dict[str, Values]
    drivers: dict[str, Values]

    @classmethod
    def cut(
        cls, history: xr.Dataset, series: Sequence[str], drivers: xr.Dataset | None, dates: Sequence[date], zone: str
    ) -> "DailyRecord":
        """All that these dates, which rise, and their lags need."""
        first = dates[0] - timedelta(LAG_DAYS)
        every_day = [first + timedelta(later) for later in range((dates[-1] - first).days + 1)]
        hourly = make_horizon(HOURS, 1, zone, first.year)
        own = {} if drivers is None else cut_days(drivers, list(map(str, drivers)), every_day, hourly)
        return cls(first, cut_days(history, series, every_day, hourly), own)

    @property
    def key(self) -> str:
        parts = [{name: values.tobytes() for name, values in part.items()} for part in (self.prices, self.drivers)]
        return digest(self.first, parts)

    def lacking_prices(self, day: date) -> list[str]:
        return [name for name, values in self.prices.items() if np.isnan(values[self._row(day), 0])]

    def lacking_drivers(self, day: date) -> list[str]:
        return [name for name, values in self.drivers.items() if np.isnan(values[self._row(day), 0])]

    def is_whole(self, day: date) -> bool:
        return not self.lacking_prices(day) and not self.lacking_drivers(day)

    def days(self, dates: Sequence[date], observed: bool) -> ForecastDays:
        """Without `observed`, nothing in a date's row depends on its own prices or on later ones."""
        rows = np.array([self._row(day) for day in dates])
        earlier = np.stack([_lagged(values, rows) for values in self.prices.values()], axis=1)
        prices = earlier[:, :, 0].copy()
        if observed:
            prices = np.stack([values[rows] for values in self.prices.values()], axis=1)
        return ForecastDays(
            series=tuple(self.prices),
            dates=tuple(dates),
            prices=prices,
            earlier=earlier,
            drivers={name: values[rows] for name, values in self.drivers.items()},
            earlier_drivers={name: _lagged(values, rows) for name, values in self.drivers.items()},
        )

    def _row(self, day: date) -> int:
        return (day - self.first).days


def _lagged(values: Values, rows: np.ndarray) -> Values:
    """Row x lag x hour. The whole day before a gap stands in for it; at the record's start, the first whole day."""
    is_whole = ~np.isnan(values[:, 0])
    stand_in = np.maximum.accumulate(np.where(is_whole, np.arange(len(values)), is_whole.argmax()))
    return values[stand_in[rows[:, None] - np.arange(1, LAG_DAYS + 1)]]
