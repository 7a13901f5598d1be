import pytest

from hpcrun.scenarios.api import build_case
from tests.scenarios.drawing import DAM, market_history

HISTORY = market_history("2026-05-01", "2026-06-01")


@pytest.mark.parametrize(
    ("given", "day", "floor"),
    [(-500, "2026-05-28", -500), (-500, "2026-05-29", -600), (-600, "2026-05-28", -500), (-100, "2026-05-29", -100)],
)
def test_only_the_exchanges_floor_follows_the_delivery_date(given, day, floor):
    built = build_case(DAM, HISTORY, date=day, overrides={"markets.day_ahead.price_floor": given})
    assert built.problem.markets.day_ahead.price_floor == floor


@pytest.mark.parametrize(
    ("changes", "expected"), [({}, True), ({"deliverable_at_any_price": False}, False), ({"real_prices": None}, False)]
)
def test_curves_for_real_prices_are_deliverable_unless_the_case_says_otherwise(changes, expected):
    assert build_case(DAM | changes, HISTORY, date="2026-05-20").problem.deliverable_at_any_price is expected
