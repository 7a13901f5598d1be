"""Answers how likely a price is to lie above, below or between given prices."""

import math
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import xarray as xr
from scipy.special import betaincinv

from hpcrun.config.faults import unknown
from hpcrun.density.distribution import Distribution, constant_distribution
from hpcrun.density.files import load_draws, open_density
from hpcrun.density.models import stored_sample
from hpcrun.density.simulated import SimulatedPrices
from hpcrun.density.summary import draw_distributions, simulated_prices
from hpcrun.errors import InputError

MOST_DRAWS = 2000
ANSWERS = {
    "probability": "posterior predictive probability",
    "lower": "lower end of its credible interval",
    "upper": "upper end of its credible interval",
}


def price_probability(
    path: str | Path,
    *,
    above: float | None = None,
    below: float | None = None,
    between: tuple[float, float] | None = None,
    level: float = 0.9,
    where: Mapping[str, object] | None = None,
) -> xr.Dataset:
    """The probability that the price is strictly `above` or `below` a price, or `between` two, ends included.

    `path` is density.nc or its folder, and `where` keeps one value of some axes, such as {"market": "fcr"}.
    The answer has `probability`, `lower` and `upper` by period, the same with `year_` for all periods together,
    and each fit's `status` and `note`.
    """
    event = PriceRange.asked(above, below, between)
    if not 0 < level < 1:
        raise InputError(f"the interval's level must lie between 0 and 1, not {level:g}")
    with open_density(path) as whole:
        density = whole.isel(positions_of(whole, where or {}))
        status = density["status"].values
        answers = np.full((len(ANSWERS), *status.shape, density.sizes["period"] + 1), np.nan)
        for index in answerable(density):
            answer = _answer(path, density.isel(dict(zip(density["status"].dims, index, strict=True))), event, level)
            of_fit = np.moveaxis(answers, 0, -2)[index]
            of_fit[:, : answer.shape[1] - 1] = answer[:, :-1]
            of_fit[:, -1] = answer[:, -1]
        result = density[["status", "note", "synthetic", "bus", "period"]].load()
    dims = result["status"].dims
    for (name, long_name), values in zip(ANSWERS.items(), answers, strict=True):
        result[name] = ((*dims, "period"), values[..., :-1], {"units": "1", "long_name": long_name})
        result[f"year_{name}"] = (dims, values[..., -1], {"units": "1", "long_name": f"{long_name}, all periods"})
    result.attrs = {"question": str(event), "level": level}
    return result


def answerable(density: xr.Dataset) -> list[tuple[int, ...]]:
    """The indices of the fits that have a distribution."""
    return list(map(tuple, np.argwhere(np.isin(density["status"].values, ("converged", "not_converged", "constant")))))


class PriceRange:
    def __init__(self, low: float, high: float, ends_included: bool) -> None:
        self.low, self.high, self.ends_included = low, high, ends_included

    @classmethod
    def asked(cls, above: float | None, below: float | None, between: tuple[float, float] | None) -> "PriceRange":
        if sum(question is not None for question in (above, below, between)) != 1:
            raise InputError("ask one of above, below and between")
        prices = [price for price in (above, below, *(between or ())) if price is not None]
        if not all(map(math.isfinite, prices)):
            raise InputError("a price in a question must be a finite number")
        if between is None:
            return cls(-math.inf if above is None else above, math.inf if below is None else below, False)
        if between[0] > between[1]:
            raise InputError(f"between {between[0]:g} and {between[1]:g}: give the lower price first")
        return cls(*between, True)

    def __str__(self) -> str:
        if self.ends_included:
            return f"{self.low:g} <= price <= {self.high:g}"
        return f"price > {self.low:g}" if math.isfinite(self.low) else f"price < {self.high:g}"

    def probability(self, distribution: Distribution | SimulatedPrices) -> np.ndarray:
        up_to_high = distribution.cdf(np.array([self.high]), strictly=not self.ends_included)
        under_low = distribution.cdf(np.array([self.low]), strictly=self.ends_included)
        return (up_to_high - under_low)[..., 0].clip(0, 1)

    def is_settled_by(self, floor: float, cap: float) -> bool:
        """Whether the market's limits alone make the range certain or impossible."""
        if self.ends_included:
            return self.low > cap or self.high < floor or (self.low <= floor and self.high >= cap)
        above = math.isfinite(self.low)
        return not floor <= self.low < cap if above else not floor < self.high <= cap


def positions_of(density: xr.Dataset, where: Mapping[str, object]) -> dict[str, list[int]]:
    """Values are compared as numbers where they can be and else as text, since they may come from a command line."""
    dims, positions, faults = list(map(str, density["status"].dims)), {}, []
    for dim, value in where.items():
        if dim not in dims:
            faults.append(unknown("axis", dim, dims))
            continue
        labels = density.indexes[dim]
        positions[dim] = [i for i, label in enumerate(labels) if _comparable(label) == _comparable(value)]
        if not positions[dim]:
            faults.append(f"{dim} has no value {str(value)!r}; its values are {', '.join(map(str, labels))}")
    if faults:
        raise InputError(*faults)
    return positions


def _comparable(value: object) -> float | str:
    try:
        return float(str(value))
    except ValueError:
        return str(value).lower() if str(value) in ("True", "False") else str(value)


def _answer(path: str | Path, fit: xr.Dataset, event: PriceRange, level: float) -> np.ndarray:
    """The rows of ANSWERS, with a column for each period and a last one for all of them."""
    sample, model = stored_sample(fit), fit["model"].item()
    correlation = np.full(sample.periods + 1, float(fit["within_day_correlation"]))
    noise = np.zeros(sample.periods + 1)
    if fit["status"] == "constant":
        draws, bounded = event.probability(constant_distribution(sample))[None], True
        correlation[:] = 1
    elif simulated := simulated_prices(groups := load_draws(path, fit["draws_group"].item())):
        hits = event.probability(simulated)
        draws, bounded = hits.mean(axis=1), simulated.lies_within(sample.floor, sample.cap)
        noise = _with_whole_day(hits).var(axis=1, ddof=1).mean(axis=0) / hits.shape[1]
    else:
        draws, bounded = event.probability(draw_distributions(model, groups, MOST_DRAWS)), model != "normal"
        if model == "normal":  # it pools nothing, so a period's own posterior is as wide as it should be
            correlation[:-1] = 0
    draws = _with_whole_day(draws)
    mean = draws.mean(axis=0)
    if bounded and event.is_settled_by(sample.floor, sample.cap):
        return np.tile(mean.round(), (3, 1))
    lower, upper = credible_interval(draws, correlation / sample.effective_scenarios, level, noise)
    return np.array([mean, np.minimum(lower, mean), np.maximum(upper, mean)])


def _with_whole_day(by_period: np.ndarray) -> np.ndarray:
    return np.concatenate([by_period, by_period.mean(axis=-1, keepdims=True)], axis=-1)


def credible_interval(draws: np.ndarray, shared: np.ndarray, level: float, noise: np.ndarray | float = 0) -> np.ndarray:
    """The ends of a central interval for each column of drawn probabilities.

    The likelihood takes the periods of a scenario as independent. A dear day is dear in most of its periods, though,
    and that error does not average out over them. It adds `shared` x p x (1 - p) to the posterior's variance. The sum
    gives the number of independent days that the fit is worth, and so a Jeffreys interval, which also stays open
    for a price that no scenario has reached.

    `noise` is the part of the draws' variance that comes from counting simulated days, and not from the posterior.
    """
    mean = draws.mean(axis=0).clip(1e-12, 1 - 1e-12)
    # The difference is itself uncertain, so it is not taken below its standard error.
    variance = np.maximum(draws.var(axis=0) - noise, noise * np.sqrt(2 / len(draws)))
    days = 1 / np.maximum(variance / (mean * (1 - mean)) + shared, 1e-9)
    ends = np.array([[(1 - level) / 2], [(1 + level) / 2]])
    return betaincinv(days * mean + 0.5, days * (1 - mean) + 0.5, ends)
