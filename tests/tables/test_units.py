"""Units and currencies in headings, cells and titles."""

import pytest

from hpcrun.tables.units import measures_in, split_amount, split_unit


@pytest.mark.parametrize(
    ("heading", "name", "kind", "factor", "currency"),
    [
        ("Price (EUR/MWh)", "Price", "EUR/MWh", 1, "EUR"),
        ("price_eur_per_kwh", "price", "EUR/MWh", 1000, "EUR"),
        ("low_SEK_MWh", "low", "EUR/MWh", 1, "SEK"),
        ("SpotPriceDKK", "Spot Price", "EUR/MWh", None, "DKK"),
        ("spot [c/kWh]", "spot", "EUR/MWh", 10, None),
        ("spot (eurocent/kWh)", "spot", "EUR/MWh", 10, "EUR"),
        ("pris i öre/kWh", "pris", "EUR/MWh", 10, "SEK"),
        ("FCR €/MW/h", "FCR", "EUR/MWh", 1, "EUR"),
        ("inflow_m3s.Lake (l/s)", "inflow_m3s.Lake", "m3/s", 0.001, None),
        ("Level Mm3", "Level", "hm3", 1, None),
        ("wind_GW", "wind", "MW", 1000, None),
    ],
)
def test_a_heading_is_a_name_and_a_unit(heading, name, kind, factor, currency):
    found, measure = split_unit(heading)
    assert (found, measure.kind, measure.currency) == (name, kind, currency)
    assert measure.factor == (factor and pytest.approx(factor))


@pytest.mark.parametrize("name", ["case_m", "min", "10%", "wind +5 GW", "Europe", "before", "low (P10)"])
def test_a_name_is_no_unit(name):
    assert split_unit(name) == (name, None)


def test_amounts_keep_their_sign():
    assert [split_amount(cell)[0] for cell in ("-€20", "€ -20", "-20 EUR", "(20 €)")] == ["-20"] * 3 + ["(20 €)"]


def test_an_amount_in_a_title_is_no_unit():
    assert [measure.text for measure in measures_in("With 5 GW of wind, in EUR/kWh.")] == ["EUR/kWh"]
