"""Tries a user's own model in the driver, so that its faults show before any work is sent out."""

import zlib
from collections.abc import Iterable
from functools import cache

import numpy as np

from hpcrun.density.chains import Fit
from hpcrun.density.sample import MIN_SCENARIOS, PriceSample, price_sample, reason_not_to_fit
from hpcrun.errors import InputError
from hpcrun.problem.schema import Problem
from hpcrun.sampling.libraries import quietly_imported
from hpcrun.storage.model_source import ModelSource

TYPICAL_PRICE = 40  # EUR/MWh


def try_on_fits(fits: Iterable[Fit]) -> None:
    """Each own model on the first prices that it is to fit. Raises InputError."""
    tried = set()
    for fit in fits:
        if (source := fit.settings.source) and source not in tried and fit.sample and not reason_not_to_fit(fit.sample):
            tried.add(source)
            _try(source, fit.sample)


def try_before_solving(source: ModelSource, packed_problem: bytes, runs: int) -> None:
    """On made-up prices with the shape and limits that `runs` such problems will give together. Raises InputError."""
    problem = Problem.model_validate_json(zlib.decompress(packed_problem))
    for market in (problem.markets.day_ahead, *problem.markets.products.values()):
        shape = max(runs * len(problem.scenarios), MIN_SCENARIOS), problem.periods
        if fault := _fault(source, shape, market.price_floor, market.price_cap):
            raise fault


@cache  # the cells of a grid mostly have one shape
def _fault(source: ModelSource, shape: tuple[int, int], floor: float, cap: float) -> InputError | None:
    low = max(floor, min(0, cap - 2 * TYPICAL_PRICE))
    high = min(cap, low + 2 * TYPICAL_PRICE)
    prices = low + (high - low) * np.random.default_rng(0).beta(4, 4, shape)
    try:
        _try(source, price_sample(prices, np.linspace(1, 2, len(prices)), floor, cap))
    except InputError as error:
        return error
    return None


def _try(source: ModelSource, sample: PriceSample) -> None:
    quietly_imported("hpcrun.density.own_model").try_model(source, sample)
