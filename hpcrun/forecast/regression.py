"""The terms of the built-in model, and how it draws days. model.py states its priors and likelihood.

Prices are compressed by a signed square root, and each hour is divided by its recent volatility. A day's change from
the day before is then split into 24 cosine waves: its level, its tilt, and ever faster ones. For each series and wave,
in units of the wave's usual change,

    change = predictors . coefficient + scale x innovation
    log scale = scale_predictors . scale_coefficient
    innovation = link . innovations of the series before it + noise

The waves of a band share their parameters and their scale, and their noise is one multivariate Student's t.
"""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from scipy.fft import dct

from hpcrun.forecast.days import HOURS, LAG_DAYS, ForecastDays
from hpcrun.history.days import Values

BANDS = {"level": 1, "tilt": 1, "peaks": 3, "ripples": 19}  # with the number of waves in each
BAND_OF_WAVE = np.repeat(np.arange(len(BANDS)), list(BANDS.values()))
WAVES = dct(np.eye(HOURS), norm="ortho") / np.sqrt(HOURS)  # hour x wave; the first wave is the day's mean
LEAST_SCALE = 0.2  # so that a series that mostly stands still is not taken as certain
LEAST_FREEDOM = 2
_LEAST_CHANGE = 0.02  # of a compressed price
_SPIKE = 5  # as a compressed price, about three times the usual. What lies beyond says little of the next day
_SATURDAY = 5


class Regression:
    """Paths are by day, series and hour. Waves are by wave, series and day, and so are bands."""

    def __init__(self, days: ForecastDays) -> None:
        # Prices below the knee are hardly compressed.
        self.knee = 1 + 0.25 * abs(days.earlier).mean(axis=(2, 3))[..., None]
        earlier = np.clip(_compressed(days.earlier / self.knee[..., None]), -_SPIKE, _SPIKE)
        self.eve = earlier[:, :, 0]
        self.volatility = _volatility(earlier)
        changes = np.abs([self._waves(earlier[:, :, lag] - earlier[:, :, lag + 1]) for lag in range(LAG_DAYS - 1)])
        self.usual_change = changes.mean(axis=0) + _LEAST_CHANGE
        paths = dict(_price_predictors(earlier, days.weekday)) | dict(self._driver_predictors(days))
        self.predictor_names = list(paths)
        self.predictors = np.stack([self._waves(path) / self.usual_change for path in paths.values()], axis=-1)
        scales = dict(_scale_predictors(earlier, changes, self.usual_change))
        self.scale_predictor_names = list(scales)
        self.scale_predictors = np.stack(np.broadcast_arrays(*scales.values()), axis=-1)

    def changes(self, prices: Any) -> Any:
        """The waves that are modelled, of prices as an array or a tensor."""
        return self._waves(_compressed(prices / self.knee) - self.eve) / self.usual_change

    def simulate(self, parameters: Mapping[str, Values], random: np.random.Generator) -> Values:
        """Prices by draw, day, series and hour, from parameters that have a first axis of draws."""
        mean = (self.predictors @ parameters["coefficient"][:, BAND_OF_WAVE, ..., None])[..., 0]
        scale = LEAST_SCALE + np.exp(self.scale_predictors @ parameters["scale_coefficient"][..., None])[..., 0]
        freedom = LEAST_FREEDOM + parameters["extra_freedom"][..., None]
        wildness = np.sqrt(freedom / random.chisquare(freedom, scale.shape))
        innovation = wildness[:, BAND_OF_WAVE] * random.standard_normal(mean.shape)
        for pair, (later, before) in enumerate(zip(*np.tril_indices(self.eve.shape[1], -1), strict=True)):
            innovation[:, :, later] += parameters["link"][:, BAND_OF_WAVE, pair, None] * innovation[:, :, before]
        changes = self.usual_change * (mean + scale[:, BAND_OF_WAVE] * innovation)
        path = HOURS * changes.transpose(0, 3, 2, 1) @ WAVES.T
        return self.knee * _expanded(self.eve + self.volatility * path)

    def _waves(self, path: Any) -> Any:
        return ((path / self.volatility) @ WAVES).transpose(2, 1, 0)

    def _driver_predictors(self, days: ForecastDays) -> Iterator[tuple[str, Values]]:
        for name, today in days.drivers.items():
            earlier = days.earlier_drivers[name]
            spread = np.concatenate([today[:, None], earlier], axis=1).std(axis=(1, 2))[:, None, None]
            references = {"eve": earlier[:, 0], "week": earlier[:, :7].mean(axis=1)}
            paths = {
                label: np.broadcast_to((today - reference)[:, None] / np.maximum(spread, 1e-9), self.eve.shape).copy()
                for label, reference in references.items()
            }
            if name in days.series:  # a point forecast, which its own series can follow one for one
                own = days.series.index(name)
                forecast = _compressed(today / self.knee[:, own])
                paths["eve"][:, own] = forecast - _compressed(earlier[:, 0] / self.knee[:, own])
                paths["week"][:, own] = forecast - self.eve[:, own]
            yield from ((f"{name} against the {label}", path) for label, path in paths.items())


def _compressed(ratio: Any) -> Any:
    """2 x (sqrt(1 + ratio) - 1), mirrored below 0."""
    return 2 * ratio / (1 + (1 + abs(ratio)) ** 0.5)


def _expanded(compressed: Values) -> Values:
    return compressed * (1 + abs(compressed) / 4)


def _volatility(earlier: Values) -> Values:
    """By day, series and hour: how far the hour lay from its day before, or from that day's last hour if less."""
    later = earlier[:, :, :-1]
    before = earlier[:, :, 1:]
    miss = np.minimum(abs(later - before).mean(axis=2), abs(later - before[..., -1:]).mean(axis=2)) + _LEAST_CHANGE
    return 0.2 + miss / miss.mean(axis=-1, keepdims=True)


def _price_predictors(earlier: Values, weekday: np.ndarray) -> Iterator[tuple[str, Values]]:
    eve = earlier[:, :, 0]
    last_hour = eve[..., -1:]
    week = earlier[:, :, :7].mean(axis=2)
    is_weekend = (weekday[:, None] - np.arange(LAG_DAYS + 1)) % 7 >= _SATURDAY

    def mean_of_kind(lag: int) -> Values:
        alike = (is_weekend[:, 1:] == is_weekend[:, [lag]])[:, None, :, None]
        return earlier.mean(axis=2, where=alike)

    yield "eve", eve
    yield "week", week - eve
    yield "four weeks", np.median(earlier, axis=2) - eve
    yield "workday or weekend", mean_of_kind(0) - mean_of_kind(1)
    yield "last hour", last_hour - eve
    yield "last hour, fading", (last_hour - week.mean(axis=-1, keepdims=True)) * np.exp(-np.arange(HOURS) / 3)
    yield "evening", eve[..., 16:21].mean(axis=-1, keepdims=True) - eve.mean(axis=-1, keepdims=True)


def _scale_predictors(earlier: Values, changes: Values, usual_change: Values) -> Iterator[tuple[str, Values]]:
    """By band, series and day. All but the first are near 0 on a usual day."""

    def by_band(waves: Values) -> Values:
        return np.stack([waves[band == BAND_OF_WAVE].mean(axis=0) for band in range(len(BANDS))])

    def against_usual(by_lag: Values) -> Values:
        logs = np.log(by_lag + _LEAST_CHANGE)
        return (logs[..., 0] - logs.mean(axis=-1)).T

    yield "constant", np.ones_like(by_band(usual_change))
    yield "four weeks' change", np.log(by_band(usual_change)) + 2
    yield "five days' change", np.log(by_band((changes[:5].mean(axis=0) + _LEAST_CHANGE) / usual_change))
    yield "eve's range", against_usual(earlier.std(axis=-1))
    yield "eve's change", against_usual(abs(np.diff(earlier, axis=2)).mean(axis=-1))
