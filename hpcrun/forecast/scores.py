"""Scores forecasts that are given as members, and makes the two simple ones that the model is compared with."""

import numpy as np

from hpcrun.forecast.days import HOURS
from hpcrun.history.days import Values

LEVEL = 0.9
LATEST_DAYS = 20
REGRESSION_DAYS = 365
REGRESSION_ERRORS = 60


def crps(members: Values, real: Values) -> Values:
    """The continuous ranked probability score of equally likely members, along the first axis. Lower is better."""
    count = len(members)
    half_spread = np.tensordot((2 * np.arange(count) - count + 1) / count**2, np.sort(members, axis=0), axes=1)
    return abs(members - real).mean(axis=0) - half_spread


def covers(members: Values, real: Values) -> Values:
    """How much of the real value's rank lies in the central interval. A tie, as at a limit, spans several ranks."""
    ranks = len(members) + 1
    first = (members < real).sum(axis=0) / ranks
    last = ((members <= real).sum(axis=0) + 1) / ranks
    inside = np.minimum(last, (1 + LEVEL) / 2) - np.maximum(first, (1 - LEVEL) / 2)
    return np.maximum(inside, 0) / (last - first)


def latest_days(earlier: Values) -> Values:
    """`earlier` has one series by day and hour, up to the eve."""
    return earlier[~np.isnan(earlier[:, 0])][-LATEST_DAYS:]


def regression(earlier: Values, weekday: int) -> Values:
    """Least squares for each hour, on earlier prices and the weekday, plus its own latest errors."""
    prices = np.vstack([earlier[-REGRESSION_DAYS - 7 :], np.full(HOURS, np.nan)])
    weekdays = (weekday - np.arange(len(prices))[::-1]) % 7
    eve, two_before, week_before = (prices[7 - lag : -lag] for lag in (1, 2, 7))
    daily = np.column_stack([np.ones(len(eve)), eve.mean(axis=1), eve[:, -1], weekdays[7:, None] == [0, 5, 6]])
    known = np.isfinite(prices[7:] + eve + two_before + week_before).all(axis=1)
    members = []
    for hour, real in enumerate(prices[7:].T):
        terms = np.column_stack([daily, eve[:, hour], two_before[:, hour], week_before[:, hour]])
        fitted = terms @ np.linalg.lstsq(terms[known], real[known], rcond=None)[0]
        members.append(fitted[-1] + (real - fitted)[known][-REGRESSION_ERRORS:])
    return np.transpose(members)
