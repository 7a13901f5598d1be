"""The `reserves` group: from a history's prices and volumes to each product's market."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
import yaml

import hpcrun
from hpcrun.errors import InputError
from hpcrun.history.synthetic import synthetic_history
from hpcrun.scenarios.reserve_settings import parse_reserves
from hpcrun.scenarios.shipped import read_choice
from hpcrun.scenarios.study import real_day_problem

DAY = "2025-06-20"
LAKE = {
    "name": "lake",
    "periods": 24,
    "offer_rule": "accepted",
    "fcr_demand_mw": 230,
    "real_prices": {},
    "from_history": {"count": 2, "future_price": 30},
    "markets": {
        "day_ahead": {"price_floor": -500, "price_cap": 4000, "bid_segments": 4},
        "fcr": {"price_floor": 0, "price_cap": 3000, "bid_segments": 4},
    },
    "buses": {"north": {"demand_mw": 2000}},
    "units": {
        "lake": {
            "kind": "hydro",
            "strategic": True,
            "bus": "north",
            "capacity_mw": 1000,
            "turbine": [{"max_m3s": 1000, "mw_per_m3s": 1}],
            "reservoir": {"max_hm3": 1000},
        }
    },
}
QUARTERS = {"periods": 96, "period_hours": 0.25}


def sweden(*use, **keys):
    return read_choice("reserves", "sweden")[0].data | {"use": list(use) or "all"} | keys


def history(**series):
    """Three weeks of June in quarters. A series is a number, or a function of the local time."""
    local = pd.date_range("2025-06-01", "2025-06-22", freq="15min", tz="Europe/Stockholm", inclusive="left")
    series = {"da_price": lambda time: 30.0 + time.hour} | series
    values = {name: np.zeros(len(local)) + (one(local) if callable(one) else one) for name, one in series.items()}
    time = local.tz_convert("UTC").tz_localize(None)
    return xr.Dataset({name: ("time", np.array(one)) for name, one in values.items()}, {"time": time})


def built(past, reserves, **keys):
    return hpcrun.build_case(LAKE, past, **({"date": DAY, "reserves": reserves} | keys))


def auction(result, product, row=0):
    return list(result.problem.scenarios.values())[row].reserves[product]


def price_after(market, sold_mw, period=0):
    """What the other sellers ask for the last MW that the producer leaves them."""
    steps = sorted(
        (np.take(one.price, period, mode="clip"), np.take(one.volume_mw, period, mode="clip")) for one in market.offers
    )
    prices, volumes = np.transpose(steps)
    return prices[np.searchsorted(volumes.cumsum(), np.take(market.demand_mw, period, mode="clip") - sold_mw)]


def test_the_gates_come_in_the_order_of_the_day_with_the_products_in_use():
    gates = dict(reversed(sweden()["gates"].items()))
    assert list(parse_reserves(sweden(gates=gates)).gates) == ["fcr_1", "capacity", "day_ahead", "fcr_2"]
    some = parse_reserves(sweden("mfrr_up"))
    assert {name: gate.markets for name, gate in some.gates.items()} == {
        "capacity": ("mfrr_up",),
        "day_ahead": ("day_ahead",),
    }


def test_the_default_leaves_a_case_as_it_was():
    past = history(fcr_price=20, mfrr_up_price=9, imbalance_price=50)
    problem = built(past, "none").problem
    assert problem == built(past[["da_price", "fcr_price"]], None).problem
    assert problem.markets.fcr and not problem.markets.reserves


def test_a_shipped_river_gets_every_product_and_keeps_its_own_limits():
    result = hpcrun.build_case("skellefte_se1", scenarios={"count": 2}, reserves="sweden")
    problem = result.problem
    assert problem.markets.fcr is None and len(problem.markets.reserves) == 7
    assert problem.markets.reserves["mfrr_up"].at_rest and problem.markets.reserves["afrr_up"].volume_lot == 1
    limits = problem.units["Rebnis"].generators["Rebnis_G1"].max_reserve_mw
    assert (limits["fcr_n"], limits["afrr_up"], limits["mfrr_up"]) == pytest.approx((6.4, 0.2 * 64.01, 64.01))
    assert not any(name in result.attrs["series_from_case"] for name in ("fcr", "frr"))
    assert result.attrs["reserve_price_impact"].endswith("mFRR down 50% of the price for each 100 MW (assumed)")
    assert any("price impact" in warning and "assumption" in warning for warning in result.warnings)


def test_no_plant_holds_more_than_70_mw_of_an_fcr_product():
    limits = {"units.lake.max_reserve_mw": {"fcr_n": 90, "fcr_d_up": 5, "afrr_up": 1}}
    problem = built(history(), sweden("fcr_n", "fcr_d_up", "fcr_d_down"), overrides=limits).problem
    assert problem.units["lake"].max_reserve_mw == {"fcr_n": 70, "fcr_d_up": 5, "fcr_d_down": 70}


def test_the_usual_sale_clears_at_the_historys_price_and_more_lowers_it():
    market = auction(built(history(mfrr_up_price=20, mfrr_up_volume=140.6), sweden("mfrr_up")), "mfrr_up")
    assert market.demand_mw == 140
    assert [price_after(market, sold) for sold in (35, 70, 0)] == pytest.approx([20, 16.5, 23.5])


def test_no_product_sells_more_than_its_market_buys_or_changes_within_its_period():
    reserves = sweden("mfrr_up")
    reserves["products"]["mfrr_up"]["impact_percent"] = 0
    past = history(
        mfrr_up_price=lambda time: np.where(time.hour < 12, 500.0 + time.minute, 0),
        mfrr_up_volume=lambda time: np.where(time.hour < 12, 40.0 + time.minute, 0),
    )
    problem = built(past, reserves, overrides=QUARTERS, scenarios={"count": 1}).problem
    result = hpcrun.solve(problem, method="price_taker", threads=1).isel(scenario=0, product=0)
    assert result["reserve_sold"].sum("unit").values == pytest.approx([40] * 48 + [0] * 48, abs=1e-6)
    assert result["verified"] == 1


def test_a_price_of_0_without_a_volume_is_no_market_and_a_lacking_series_is_named():
    past = history(afrr_up_price=lambda time: np.where(time.hour < 12, 0, 15.0))
    result = built(past, sweden("afrr_up", "mfrr_down"))
    assert auction(result, "afrr_up").demand_mw == (0,) * 12 + (9,) * 12
    assert price_after(auction(result, "mfrr_down"), 50) == 35
    assert result.attrs["series_from_case"].startswith("afrr_up_volume, mfrr_down_price, mfrr_down_volume")


def test_a_day_with_no_price_where_nothing_was_bought_is_not_lost():
    past = history(
        afrr_up_price=lambda time: np.where(time.hour == 3, np.nan, 15),
        afrr_up_volume=lambda time: 8.0 * (time.hour != 3),
    )
    assert auction(built(past, sweden("afrr_up")), "afrr_up").demand_mw == (8, 8, 8, 0) + (8,) * 20


@pytest.mark.parametrize(("gate", "demand"), [(None, 200), ("fcr_1", 160), ("day_ahead", 40), ("fcr_2", 40)])
def test_without_series_by_auction_a_gate_takes_its_assumed_share(gate, demand):
    result = built(history(fcr_price=20, fcr_volume=200), parse_reserves(sweden("fcr_n")).from_gate(gate))
    assert auction(result, "fcr_n").demand_mw == demand
    assert price_after(auction(result, "fcr_n"), 15 * demand / 200) == 20
    assert any("assumed to buy a share" in warning for warning in result.warnings) == bool(gate)


@pytest.mark.parametrize(("gate", "demand", "price"), [(None, 200, 25), ("fcr_1", 150, 20), ("capacity", 50, 40)])
def test_a_gate_takes_its_auctions_own_series(gate, demand, price):
    past = history(
        fcr_n_auction_1_price=20, fcr_n_auction_1_volume=150, fcr_n_auction_2_price=40, fcr_n_auction_2_volume=50
    )
    reserves = sweden("fcr_n", auctions_from=gate)
    reserves["products"]["fcr_n"]["impact_percent"] = 0
    for result in (built(past, reserves), real_day_problem(LAKE, {}, past, date=DAY, reserves=reserves)):
        assert (auction(result, "fcr_n").demand_mw, price_after(auction(result, "fcr_n"), 1)) == (demand, price)
        assert not any("assumed to buy a share" in warning for warning in result.warnings)


def test_the_eves_imbalance_price_is_not_known_yet_but_the_real_day_has_its_own():
    def imbalance(time):
        return np.where((time.hour == 23) & (time.minute == 45), np.nan, 30.0 + time.hour + time.day)

    past = history(imbalance_price=imbalance)
    scenarios = built(past, sweden("mfrr_up")).problem.scenarios.values()
    assert {one.source_date: one.imbalance_price[23] for one in scenarios} == {"2025-06-18": 71, "2025-06-19": 71}
    real = real_day_problem(LAKE, {}, past, date=DAY, reserves=sweden("mfrr_up")).problem
    assert real.scenarios["w1"].imbalance_price[23] == 73


def test_representative_and_similar_days_see_the_products():
    past = history(mfrr_up_price=lambda time: np.where(time.day.isin([4, 19]), 300.0, 10), mfrr_up_volume=100)
    chosen = built(past, sweden("mfrr_up"), scenarios={"selection": "representative", "pool": 19}).problem
    assert sorted(one.probability for one in chosen.scenarios.values()) == pytest.approx([2 / 19, 17 / 19])
    similar = built(past, sweden("mfrr_up"), scenarios={"past": "similar", "count": 1}).problem
    assert similar.scenarios["w1"].source_date == "2025-06-05"


@pytest.mark.parametrize(("day", "periods"), [("2019-03-31", 92), ("2019-10-27", 100)])
def test_the_products_follow_a_day_on_which_the_clock_changes(day, periods):
    past = synthetic_history().sel(time="2019")
    problem = built(past, sweden("mfrr_down"), date=day, overrides=QUARTERS | {"look_ahead_hours": 12}).problem
    assert len(problem.scenarios["w1"].reserves["mfrr_down"].demand_mw) == periods


def test_an_own_table_gives_products_in_any_spelling_and_the_latest_days_the_rest(tmp_path):
    heading = "scenario;hour;Spot (EUR/MWh);mFRR Upp Pris (EUR/MW);mFRR up (MW);Imbalance price;FCR-D down"
    rows = [f"{name};{hour};40;{price};60;55;3" for name, price in (("low", 8), ("high", 18)) for hour in range(1, 25)]
    (tmp_path / "forecast.csv").write_text("\n".join([heading, *rows]))
    past = history(mfrr_up_price=999, afrr_up_price=lambda time: 1.0 * time.day, afrr_up_volume=7)
    result = built(past, sweden("mfrr_up", "afrr_up"), scenario_table=tmp_path / "forecast.csv")
    assert [price_after(auction(result, "mfrr_up", row), 35) for row in (0, 1)] == [8, 18]
    assert [price_after(auction(result, "afrr_up", row), 3) for row in (0, 1)] == [19, 18]
    assert auction(result, "mfrr_up").demand_mw == 60
    assert result.problem.scenarios["low"].imbalance_price == 55
    assert "the table's fcr_d_down_price is not used, as `reserves` has no such product" in result.warnings


def test_another_country_is_another_file(tmp_path):
    product = {"direction": "up", "price_cap": 500, "period_hours": 4, "typical_price": 5, "demand_mw": 30}
    gates = {
        "spot": {"time": "12:00", "markets": "day_ahead"},
        "early": {"time": "17:00", "days_before": 2, "markets": "ffr"},
    }
    path = tmp_path / "elsewhere.yaml"
    path.write_text(yaml.safe_dump({"products": {"ffr": product}, "gates": gates}))
    assert list(parse_reserves(path).gates) == ["early", "spot"]
    market = auction(built(history(ffr_price=lambda time: 1.0 + time.hour), path), "ffr")
    assert [price_after(market, 1, period) for period in (0, 3, 4)] == [2.5, 2.5, 6.5]
    table = pd.DataFrame({"period": range(1, 25), "da_price": 40, "reserve_price.ffr": 11, "reserve_volume.ffr": 12})
    market = auction(built(None, path, scenario_table=table), "ffr")
    assert (market.demand_mw, price_after(market, 1)) == (12, 11)


@pytest.mark.parametrize(
    ("case", "reserves", "message"),
    [
        (LAKE, "swedn", "did you mean 'sweden'"),
        (LAKE, sweden("mfrr"), "reserves.use: unknown product 'mfrr'"),
        (LAKE, sweden(gates={"noon": {"time": 720, "markets": "day_ahead"}}), "gates.noon.time: must be a time of day"),
        (LAKE, sweden(gates=dict(list(sweden()["gates"].items())[:3])), "volume_share of fcr_n adds up to 0.8"),
        (LAKE | {"fcr": False}, "sweden", "choose the products with reserves.use"),
        ("case4", "sweden", "real_prices: is missing"),
    ],
    ids=range(6),
)
def test_a_choice_that_cannot_hold_is_refused(case, reserves, message):
    with pytest.raises(InputError, match=message):
        hpcrun.build_case(case, reserves=reserves)
