"""A problem that is small enough to solve in one's head."""

from copy import deepcopy

from hpcrun import parse_problem

STATION = {"turbine": [{"max_m3s": 100, "mw_per_m3s": 1.0}], "reservoir": {"max_hm3": 3.6}}

_BASE = {
    "name": "by_hand",
    "periods": 1,
    "markets": {"day_ahead": {"price_floor": 0, "price_cap": 200, "bid_segments": 1}},
    "buses": {"town": {"demand_mw": 80}},
    "units": {
        "own": {"kind": "hydro", "bus": "town", "capacity_mw": 100, "strategic": True},
        "gas": {"kind": "thermal", "bus": "town", "capacity_mw": 200, "cost": 40},
    },
    "scenarios": {"day": {}},
}


def hand_data(own=None, gas=None, day=None, fcr=None, **top):
    """Unchanged, the producer sells all 80 MW at the gas plant's 40 EUR/MWh and earns 3,200 EUR."""
    data = deepcopy(_BASE) | top
    data["units"]["own"] |= own or {}
    data["units"]["gas"] |= gas or {}
    data["scenarios"]["day"] |= day or {}
    if fcr is not None:
        data["markets"]["fcr"] = {"price_floor": 0, "price_cap": 100, "bid_segments": 1} | fcr
    return data


def hand_problem(**changes):
    return parse_problem(hand_data(**changes))
