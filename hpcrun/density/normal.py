"""The baseline: one normal distribution for each period, with no limits and no pooling."""

import numpy as np
import xarray as xr

from hpcrun.density.distribution import Distribution
from hpcrun.density.sample import PriceSample

PRICE_TICK = 0.01
PRIOR_LOG_SD = 1.5


class NormalModel:
    """The mean's prior is flat. The sd's is log-normal around the spread within a typical period."""

    def __init__(self, sample: PriceSample) -> None:
        self._count = sample.effective_scenarios
        self.mean = sample.probability @ sample.prices
        observed_variance = sample.probability @ (sample.prices - self.mean) ** 2
        # A period with one price would otherwise drive its sd to 0.
        self._variance = np.maximum(observed_variance, PRICE_TICK**2)
        self.added_variance = self._variance - observed_variance
        self.prior_log_sd = np.log(self._variance.mean()) / 2

    @property
    def size(self) -> int:
        return 2 * len(self.mean)

    def log_density(self, position: np.ndarray) -> tuple[float, np.ndarray]:
        """The mean is counted in standard errors from the sample's, which removes the funnel between mean and sd."""
        errors, log_sd = position[: len(self.mean)], self._log_sd(position)
        squares = self._count * self._variance * np.exp(-2 * log_sd)
        surprise = (log_sd - self.prior_log_sd) / PRIOR_LOG_SD
        value = -np.sum((self._count - 1) * log_sd + (squares + errors**2 + surprise**2) / 2)
        slope = squares - (self._count - 1) - surprise / PRIOR_LOG_SD
        return float(value), np.concatenate([-errors, slope / np.sqrt(2 * self._count)])

    def parameters(self, positions: np.ndarray) -> xr.Dataset:
        sd = np.exp(self._log_sd(positions))
        mean = self.mean + positions[:, : len(self.mean)] * sd / np.sqrt(self._count)
        return xr.Dataset({"mean": (("draw", "fit_period"), mean), "sd": (("draw", "fit_period"), sd)})

    def constants(self) -> xr.Dataset:
        return xr.Dataset({"prior_median_sd": np.exp(self.prior_log_sd)})

    @staticmethod
    def distribution(draws: xr.Dataset, constants: xr.Dataset) -> Distribution:
        mean, sd = (draws[name].values[..., None].astype(float) for name in ("mean", "sd"))
        return Distribution(np.ones_like(mean), mean, sd, mean[..., :0], np.zeros(0))

    def _log_sd(self, position: np.ndarray) -> np.ndarray:
        return np.log(self._variance) / 2 + position[..., len(self.mean) :] / np.sqrt(2 * self._count)
