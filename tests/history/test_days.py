from datetime import date

import numpy as np
import pytest

from hpcrun.history.days import cut_days, make_horizon, mean_ahead
from tests.scenarios.drawing import history_of

ZONE = "Europe/Stockholm"
SPRING, SUMMER, AUTUMN = date(2019, 3, 31), date(2019, 7, 1), date(2019, 10, 27)


def hours_since_midnight(local):
    return (local - local.normalize()).total_seconds() / 3600


def cut(day, periods, period_hours=1, freq="h", zone=ZONE):
    history = history_of("2019-01-01", "2020-01-01", freq, load=hours_since_midnight)
    return cut_days(history, ["load"], [day], make_horizon(periods, period_hours, zone, 2019))["load"][0]


@pytest.mark.parametrize(
    ("day", "periods", "expected"),
    [
        (date(2019, 1, 1), 24, range(24)),
        (SUMMER, 24, range(24)),
        (SPRING, 24, [0, 1, 1, *range(2, 23)]),
        (AUTUMN, 24, [0, 1, 2.5, *range(4, 25)]),
        (SPRING, 23, range(23)),
        (AUTUMN, 25, range(25)),
        (SUMMER, 23, [0, 1, *range(3, 24)]),
        (SUMMER, 25, [0, 1, 2, *range(2, 24)]),
        (SUMMER, 3, range(3)),
        (SUMMER, 48, [*range(24), *range(24)]),
    ],
)
def test_a_day_follows_the_local_clock(day, periods, expected):
    assert cut(day, periods) == pytest.approx(list(expected))


@pytest.mark.parametrize(("day", "periods"), [(SPRING, 92), (SUMMER, 96), (AUTUMN, 100)])
def test_quarters_of_an_hour(day, periods):
    assert cut(day, periods, 0.25, "15min") == pytest.approx(np.arange(periods) / 4)
    assert cut(day, periods, 0.25, "h") == pytest.approx(np.arange(periods) // 4)


def test_longer_periods_average_and_shorter_ones_repeat():
    assert cut(SUMMER, 24, 1, "15min") == pytest.approx(np.arange(24) + 0.375)
    assert cut(SUMMER, 2, 1.5) == pytest.approx([1 / 3, 5 / 3])
    assert cut(SUMMER, 288, 1 / 12) == pytest.approx(np.arange(288) // 12)


def test_the_day_starts_at_the_case_s_midnight():
    assert cut(SUMMER, 2, zone="Europe/Helsinki") == pytest.approx([23, 0])


def test_a_day_with_a_gap_or_outside_the_history_is_missing():
    history = history_of("2019-07-01", "2019-07-03", load=1)
    history["load"][30] = np.nan
    dates = [date(2019, 6, 30), SUMMER, date(2019, 7, 2), date(2019, 7, 3)]
    days = cut_days(history, ["load"], dates, make_horizon(24, 1, ZONE, 2019))["load"]
    assert np.isnan(days).sum(axis=1).tolist() == [24, 0, 24, 24]


def test_the_mean_ahead_shortens_at_the_end_of_the_history():
    history = history_of("2019-07-01", "2019-07-11", da_price=lambda local: local.day)
    dates = [date(2019, 7, day) for day in (1, 8, 10)]
    assert mean_ahead(history, "da_price", dates, ZONE, 3).tolist() == [3, 9.5, 10]
