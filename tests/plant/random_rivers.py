"""Random rivers with every key of a generator, at given prices, and a plain MILP of those with curves."""

from itertools import pairwise

import numpy as np

from hpcrun.lp.program import Program, Sum
from hpcrun.lp.solver import Solver
from hpcrun.problem.system import HM3_PER_M3S_HOUR


def _generator(rng, has_head):
    flows = np.cumsum(rng.integers(10, 30, 3))
    mw = np.cumsum(np.diff(flows, prepend=0) * rng.uniform(0.6, 1.2, 3)).round(1)
    generator = {"start_cost": int(rng.choice([0, 50, 300])), "max_reserve_mw": {"fcr_n": int(rng.integers(2, 20))}}
    if rng.random() < 0.3:
        generator["rough_zones"] = [{"from_mw": float(mw[1] - 3), "to_mw": float(mw[1] + 3)}]
    if not has_head:
        return generator | {"curve": {"m3s": flows.tolist(), "mw": mw.tolist()}}
    curves = [{"head_m": head, "m3s": flows.tolist(), "percent": rng.uniform(82, 94, 3).tolist()} for head in (90, 110)]
    generator |= {"efficiency": curves, "min_mw": float(0.9 * flows[0]), "max_mw": float(0.85 * flows[-1])}
    return generator | {"penstock": "p", "generator_efficiency": {"mw": [0, 80], "percent": [96, 99]}}


def river_data(seed, has_head=False, periods=3, scenarios=None):
    """A lake above two stations. FCR-N is sold only where there is one scenario."""
    rng = np.random.default_rng([19, seed])
    scenarios = scenarios or int(rng.integers(1, 4))
    station = {"kind": "hydro", "strategic": True, "bus": "area", "capacity_mw": 200, "future_mw_per_m3s": 1}
    units = {"lake": station | {"capacity_mw": 0, "future_mw_per_m3s": 0, "downstream": "upper", "max_spill_m3s": 40}}
    units["lake"]["reservoir"] = {"max_hm3": 2}
    for name, top in (("upper", 200), ("lower", 100)):
        first = _generator(rng, has_head)
        second = first if rng.random() < 0.5 else _generator(rng, has_head)
        size = float(rng.choice([0.1, 0.5, 2]))
        units[name] = station | {"generators": {f"{name}1": first, f"{name}2": second}, "reservoir": {"max_hm3": size}}
        if has_head:
            units[name]["reservoir"]["level"] = {"hm3": [0, size / 3, size], "m": [top - 4, top - 2, top]}
            units[name] |= {"outlet_level_m": top - 102, "penstock_loss": {"p": 2e-4}, "main_loss": 1e-4}
    units["upper"] |= {"downstream": "lower", "delay_h": int(rng.integers(2))}
    names = [name for unit in units.values() for name in unit.get("generators", ())]
    markets = {"day_ahead": {"price_floor": -100, "price_cap": 500, "bid_segments": scenarios}}
    has_fcr = scenarios == 1 and rng.random() < 0.7
    if has_fcr:
        markets["fcr"] = {"price_floor": 0, "price_cap": 100, "bid_segments": 1}

    def scenario():
        day = {"future_price": 30, "running": [name for name in names if rng.random() < 0.4]}
        day["initial_hm3"] = {name: unit["reservoir"]["max_hm3"] * rng.uniform(0.2, 1) for name, unit in units.items()}
        day["inflow_m3s"] = {"upper": int(rng.integers(30))}
        day["generator_capacity_mw"] = {str(rng.choice(names)): rng.choice([0, 35, 100, 100], periods).tolist()}
        day["da_offers"] = {"area": [{"price": rng.uniform(10, 70, periods).tolist(), "volume_mw": 2000}]}
        if has_fcr:
            day["fcr_demand_mw"] = 500
            day["fcr_offers"] = [{"price": rng.uniform(5, 40, periods).tolist(), "volume_mw": 600}]
        return day

    data = {"format_version": 3, "name": f"river{seed}", "periods": periods, "bidding": "per_bus"}
    data |= {"offer_rule": "accepted", "head_at": str(rng.choice(["start", "end"])), "markets": markets}
    data |= {"buses": {"area": {"demand_mw": 1000}}, "units": units}
    return data | {"scenarios": {f"w{index}": scenario() for index in range(scenarios)}}


def _add_generator(program, name, generator, day, weight):
    """A binary for each segment of the curve. Returns its discharge and its output."""
    prices = np.array(day["da_offers"]["area"][0]["price"])
    periods = len(prices)
    m3s, mw = (np.array(generator["curve"][key])[:, None] for key in ("m3s", "mw"))
    used = program.binaries("used", (2, periods))
    along = program.variables("along", used.shape)
    program.at_most("along", used.shape, 0, (1, along), (-1, used))
    program.at_most("one", periods, 1, Sum(1, used))
    flow = program.variables("flow", periods)
    output = program.variables("output", periods, gain=weight * prices)
    for column, points in ((flow, m3s), (output, mw)):
        program.equal("curve", periods, 0, (-1, column), Sum(points[:-1], used), Sum(np.diff(points, axis=0), along))
    reserve = program.variables("reserve", periods, 0, generator["max_reserve_mw"]["fcr_n"])
    program.reward(reserve, weight * np.array(day["fcr_offers"][0]["price"]) if "fcr_offers" in day else 0)
    most = np.minimum(day["generator_capacity_mw"].get(name, np.inf), mw[-1])
    program.at_most("headroom", periods, 0, (1, output), (1, reserve), Sum(-most, used))
    program.at_least("footroom", periods, 0, (1, output), (-1, reserve), Sum(-mw[0], used))
    for zone in generator.get("rough_zones", ()):
        above = program.binaries("above", periods)
        program.at_most("below", periods, zone["from_mw"], (1, output), (-200, above))
        program.at_least("above", periods, 0, (1, output), (-zone["to_mw"], above))
    starts = program.variables("starts", periods, gain=-weight * generator["start_cost"])
    was_on = (np.arange(periods) == 0) * float(name in day["running"])
    rows = program.at_least("starts", periods, -was_on, (1, starts), Sum(-1, used))
    program.add_sum(rows[1:], used[:, :-1])
    return flow, output


def _add_scenario(program, data, day, weight):
    """Returns the generators' outputs."""
    periods = data["periods"]
    outputs = []
    above = None
    for name, unit in data["units"].items():
        generators = unit.get("generators", {}).items()
        runs = [_add_generator(program, *generator, day, weight) for generator in generators]
        outputs += [output for _, output in runs]
        spill = program.variables("spill", periods, 0, unit.get("max_spill_m3s", np.inf))
        release = np.array([spill, *(flow for flow, _ in runs)])
        program.reward(release, -weight * day["future_price"] * unit["future_mw_per_m3s"])
        stored = program.variables("stored", periods, 0, unit["reservoir"]["max_hm3"] / HM3_PER_M3S_HOUR)
        inflow = np.full(periods, float(day["inflow_m3s"].get(name, 0)))
        inflow[0] += day["initial_hm3"][name] / HM3_PER_M3S_HOUR
        rows = program.equal("water", periods, inflow, (1, stored), Sum(1, release))
        program.add(rows[1:], stored[:-1], -1)
        if above is not None:
            released, delay = above
            program.add_sum(rows[delay:], released[:, : periods - delay], -1)
        above = release, unit.get("delay_h", 0)
    return np.array(outputs)


def whole_milp_profit(data):
    """Sales must rise with the price."""
    program = Program()
    days = list(data["scenarios"].values())
    outputs = [_add_scenario(program, data, day, 1 / len(days)) for day in days]
    prices = np.array([day["da_offers"]["area"][0]["price"] for day in days])
    for period, order in enumerate(prices.argsort(0).T):
        for low, high in pairwise(order):
            program.at_least("rises", (), 0, Sum(1, outputs[high][:, period]), Sum(-1, outputs[low][:, period]))
    return Solver().solve(program, gap=1e-9).objective
