"""Small random problems: `random_problem` in format 1, and `wide_problem` with every shape and key of format 2."""

from itertools import pairwise

import numpy as np

from hpcrun import parse_problem
from tests.wide_problems import wide_data


def _station(rng, capacity, periods, hours):
    yields = np.round(rng.uniform(0.5, 1.2) * rng.uniform(0.85, 1, rng.integers(1, 3)), 3)
    flows = np.round(capacity / yields.mean() / len(yields) * rng.uniform(0.9, 1.1, len(yields)), 1)
    size = float(np.round(0.0036 * hours * flows.sum() * periods * rng.choice([0.3, 1, 5]), 4))
    turbine = [{"max_m3s": float(flow), "mw_per_m3s": float(rate)} for flow, rate in zip(flows, yields, strict=True)]
    return {"turbine": turbine, "reservoir": {"max_hm3": size}}


def _add_rare_limits(rng, data):
    """The keys that the benchmark files lack."""
    for unit in data["units"].values():
        if "turbine" in unit and rng.random() < 0.25:
            unit["turbine"][0]["min_m3s"] = 2.0
        if "turbine" in unit and rng.random() < 0.15:
            unit |= {"min_spill_m3s": 1.0} if rng.random() < 0.5 else {"max_spill_m3s": 200.0}
        if "fcr" in data["markets"] and rng.random() < 0.2:
            data["markets"]["fcr"]["frequency_deviation_hz"] = 0.1
            unit["droop"] = 10.0
        if unit.get("strategic"):
            rare = {"max_da_bid_price": 60, "min_da_bid_price": 20, "intraday_limit_share": 0.1}
            rare |= {"min_fcr_offer_mw": 8, "max_fcr_bid_price": 55} if "fcr" in data["markets"] else {}
            unit |= {key: value for key, value in rare.items() if rng.random() < 0.25}


def random_data(seed, periods=None, scenarios=None, water=True, rare_limits=False, segments=None):
    rng = np.random.default_rng(seed)
    periods, scenarios = periods or int(rng.integers(1, 3)), scenarios or int(rng.integers(1, 3))
    hours, buses = float(rng.choice([1, 1, 0.25])), [f"b{index}" for index in range(rng.integers(1, 4))]
    segments = segments or int(rng.integers(1, 3))
    markets = {"day_ahead": {"price_floor": int(rng.choice([0, 0, -20])), "price_cap": 200, "bid_segments": segments}}
    if rng.random() < 0.8:
        markets["fcr"] = {"price_floor": 0, "price_cap": 100, "bid_segments": segments}
    units = {}
    for name in ("own", "second", "river", "thermal"):
        unit = {"kind": "hydro", "bus": str(rng.choice(buses)), "capacity_mw": int(rng.integers(3, 10)) * 10}
        if water and name != "thermal" and rng.random() < 0.75:
            unit |= _station(rng, unit["capacity_mw"], periods, hours)
        else:
            unit |= {"kind": "thermal", "cost": int(rng.integers(5, 60))}
        if name == "own" or (name == "second" and water and rng.random() < 0.3):
            unit |= {"strategic": True, "intraday_limit_mw": int(rng.choice([0, 5]))}
        units[name] = unit
    stations = [str(name) for name in rng.permutation([name for name in units if "turbine" in units[name]])]
    for above, below in pairwise(stations):
        if rng.random() < 0.8:
            units[above] |= {"downstream": below, "delay_h": hours * int(rng.integers(2))}
    demand = sum(unit["capacity_mw"] for unit in units.values()) / len(buses)

    def series(low, high):
        return np.round(rng.uniform(low, high, periods), 2).tolist()

    def scenario():
        sell = series(15, 60)
        return {
            "future_price": round(float(rng.uniform(15, 40)), 2),
            "demand_scale": series(0.3, 0.95),
            "fcr_demand_mw": series(10, 40),
            "fcr_cost": {"thermal": series(10, 60)},
            "intraday_sell_price": sell,
            "intraday_buy_price": [price + 3 for price in sell],
            "inflow_m3s": {name: round(float(rng.uniform(4, 30)), 1) for name in stations},
            "initial_hm3": {
                name: units[name]["reservoir"]["max_hm3"] * float(rng.uniform(0.1, 1)) for name in stations
            },
        }

    data = {
        "name": f"random{seed}",
        "periods": periods,
        "period_hours": hours,
        "markets": markets,
        "buses": {bus: {"demand_mw": round(demand * float(rng.uniform(0.6, 1.3)))} for bus in buses},
        "lines": {
            f"l{index}": {"from_bus": start, "to_bus": end, "capacity_mw": int(rng.choice([20, 50, 200]))}
            for index, (start, end) in enumerate(pairwise(buses))
        },
        "units": units,
        "scenarios": {f"w{index}": scenario() for index in range(scenarios)},
    }
    if rare_limits:
        _add_rare_limits(rng, data)
    return data


def random_problem(seed, **options):
    return parse_problem(random_data(seed, **options))


def wide_problem(seed, **options):
    """`wide_data` describes the options."""
    return parse_problem(wide_data(seed, **options))
