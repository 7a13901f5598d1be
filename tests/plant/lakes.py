"""One lake that sells at given prices, and whose water costs 30 EUR for an hour of 1 m3/s."""

import hpcrun
from tests.judge import solve_in_rounds

LINEAR = {"curve": {"m3s": [40, 100], "mw": [40, 100]}}
# At a net head of 100 m it gives 0.981 MW for each m3/s.
LOSSLESS = {"efficiency": [{"head_m": 100, "m3s": [10, 100], "percent": [100, 100]}], "min_mw": 1, "max_mw": 200}
AT_100_M = {"reservoir": {"max_hm3": 3.6, "level": {"hm3": [0, 3.6], "m": [100, 100]}}, "outlet_level_m": 0}


def lake_data(prices, generators, unit=None, day=None, fcr_price=None, **top):
    lake = {"kind": "hydro", "strategic": True, "bus": "area", "capacity_mw": 400, "future_mw_per_m3s": 1}
    lake |= {"reservoir": {"max_hm3": 3.6}, "generators": generators} | (unit or {})
    scenario = {"future_price": 30, "initial_hm3": {"lake": 3.6}}
    scenario["da_offers"] = {"area": [{"price": prices, "volume_mw": 2000}]}
    markets = {"day_ahead": {"price_floor": -600, "price_cap": 4000, "bid_segments": 4}}
    if fcr_price is not None:
        markets["fcr"] = {"price_floor": 0, "price_cap": 1000, "bid_segments": 2}
        scenario |= {"fcr_demand_mw": 500, "fcr_offers": [{"price": fcr_price, "volume_mw": 600}]}
    data = {"format_version": 3, "name": "lake", "periods": len(prices), "bidding": "per_bus", "offer_rule": "accepted"}
    data |= {"markets": markets, "buses": {"area": {"demand_mw": 1000}}, "units": {"lake": lake}}
    return data | {"scenarios": {"day": scenario | (day or {})}} | top


def solved(data, **settings):
    result = solve_in_rounds(hpcrun.parse_problem(data), 20_000, gap=1e-7, **settings)
    assert hpcrun.verify(result).faults == ()
    return result
