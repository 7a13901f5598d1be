"""What the top of the page claims, and what it warns of."""

import numpy as np
import pytest

from hpcrun.results import plots
from tests.results.filled_runs import stored
from tests.results.report_helpers import as_version_1, line, one_hour, opening


def header(page):
    return page.root.find(".//header").text_content().replace("\N{NO-BREAK SPACE}", " ")


def test_market_power_is_in_the_opening(tmp_path):
    """The producer sells 20 of its 100 MW at the cap of 200, where a price taker meets the thermal plant's 15."""
    page = opening(tmp_path, [stored(tmp_path, one_hour(170, 0))])
    assert "2,500 EUR (167%) more than a price taker earns, and consumers pay 31,450 EUR more" in header(page)
    assert page.rows("Market power.") == [["a", "185.00", "92.5%", "80", "80", "31,450", "1,200", "0.0%"]]
    assert page.rows("Can the market do without the producer?") == [["a", "0.88", "1.0"]]


@pytest.mark.parametrize(
    ("changes", "words", "tile"),
    [
        ({"price_taker_profit": 3999.9}, "A price taker earns the same.", "0.0%"),
        ({"price_taker_profit": 4000.0, "gap": 0.009}, "the same, but better bids may exist", "0.0%"),
        ({"price_taker_profit": 5000.0}, "1,000 EUR (20.0%) less than a price taker", "\N{MINUS SIGN}20.0%"),
        ({"price_taker_profit": -10.0}, "That is 4,010 EUR more", "+4,010"),
        ({"price_taker_profit": np.nan}, "an expected 4,000 EUR.\n", None),
        ({"da_price_rise": 0.0}, "so it shows no market power", "+167%"),
        ({"ties_lost_profit": 9.0, "price_taker_ties_lost_profit": 7.0}, "earn 9 EUR, and a price taker 7", "+167%"),
    ],
)
def test_no_gain_is_claimed_that_is_not_there(tmp_path, changes, words, tile):
    page = opening(tmp_path, [stored(tmp_path, one_hour(170, 0).assign(changes))])
    assert words in header(page)
    assert page.tiles.get("Over price taker") == tile


@pytest.mark.parametrize(
    ("impact", "more", "words"),
    [
        ("1% (assumed)", 500.0, "Of the gain, 500 EUR (20.0%) is FCR-N revenue, which rests on an assumed slope"),
        ("1% (assumed)", 3000.0, "All of the gain rests on an assumed slope of the FCR-N price: FCR-N earns 3,000"),
        ("1% (assumed)", -20.0, "None of the gain is FCR-N revenue"),
        ("none", 500.0, "31,450 EUR more.\n"),
    ],
)
def test_the_opening_says_how_much_rests_on_an_assumed_slope(tmp_path, impact, more, words):
    result = one_hour(170, 0).assign(price_taker_profit_fcr=-more).assign_attrs(fcr_price_impact=impact)
    assert words in header(opening(tmp_path, [stored(tmp_path, result)]))


def test_withheld_reserve_puts_the_rest_of_the_gain_in_doubt_too(tmp_path):
    result = one_hour(170, 0).assign(price_taker_profit_fcr=-500.0, withheld_reserve=9.0)
    page = opening(tmp_path, [stored(tmp_path, result.assign_attrs(fcr_price_impact="1% (assumed)"))])
    assert "The rest may do so too" in header(page)


def test_a_doubt_of_the_baseline_stands_beside_the_gain(tmp_path):
    result = one_hour(170, 0).assign_attrs(warnings="the competitive baseline is only an approximation")
    page = opening(tmp_path, [stored(tmp_path, result)])
    assert "EUR more. The competitive baseline is only an approximation." in header(page)


def test_a_mean_gain_comes_with_its_range(tmp_path):
    records = [stored(tmp_path, one_hour(170, 0).assign(price_taker_profit=p), {"year": p}) for p in (1000.0, 4000.0)]
    assert "the gain goes from 0 to 3,000 EUR" in header(opening(tmp_path, records))


def test_a_result_of_version_1_claims_no_market_power(tmp_path):
    old = as_version_1(one_hour(170, 0))
    page = opening(tmp_path, [stored(tmp_path, old)])
    assert "offered each unit apart at its marginal cost and earned 1,500 EUR" in header(page)
    assert "Over price taker" not in page.tiles and "2,500" not in page.text and "Lerner" not in page.text
    assert line(plots.profit_by_market(old).axes[0], "Offers at marginal cost").get_xdata() == pytest.approx([1500])

    mixed = opening(tmp_path, [stored(tmp_path, old), stored(tmp_path, one_hour(170, 0), {"year": 2018})])
    assert "Over price taker" not in mixed.tiles and len(mixed.rows("Market power.")) == 1


def test_each_warning_is_shown_once_with_its_runs(tmp_path):
    warned = {2017: "for all\nfor one", 2018: "for all"}
    records = [stored(tmp_path, one_hour(34).assign_attrs(warnings=text), {"year": y}) for y, text in warned.items()]
    notes = [note.text_content() for note in opening(tmp_path, records).root.xpath("//header/p[@class='note warn']")]
    assert notes == ["Warning, for every run. For all.", "Warning, for 2017. For one."]

    many = one_hour(34).assign_attrs(warnings="\n".join(map(str, range(30))))
    assert len(opening(tmp_path, [stored(tmp_path, many)]).rows("Warnings.")) == 30
