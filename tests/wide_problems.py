"""Random problems of every shape, with every key of format 2. Most are feasible, and quick to solve exactly."""

from itertools import combinations, pairwise

import numpy as np

from hpcrun.problem.system import HM3_PER_M3S_HOUR

# network: a meshed grid, and rivers with confluences, flow times and mixed owners.
# lakes: reservoirs so large that the periods separate.
# portfolio: one bus and one owner, which faces only `da_offers` and `fcr_offers`.
# shared_river: a portfolio with rivals' stations on its river.
# cascade, only on request: one plant, several scenarios, and a chain of small rivals' reservoirs, mostly below it.
SHAPES = ("network", "portfolio", "network", "lakes", "shared_river")
SIZES = ((1, 1), (1, 2), (2, 1), (1, 3), (2, 1), (2, 2), (3, 1), (1, 2), (4, 1), (2, 2), (3, 2), (2, 3))
CASCADE_SIZES = ((2, 2), (3, 2), (3, 3), (4, 2), (6, 2))


def wide_data(seed, shape=None, periods=None, scenarios=None, steps=None, ordered=None, rare_keys=None, segments=None):
    """The seed picks whatever is not given.

    `steps` is the number of steps in each curve of offers. With `ordered`, each scenario's offers are dearer than the
    one's before, at equal volumes and demand. Without `rare_keys`, the problem has only keys that the referee knows.
    """
    return _Draw(seed, shape, periods, scenarios, steps, ordered, rare_keys, segments).problem()


class _Draw:
    def __init__(self, seed, shape, periods, scenarios, steps, ordered, rare_keys, segments):
        self.seed, self.rng = seed, np.random.default_rng([2, seed])
        self.shape = shape or SHAPES[seed % len(SHAPES)]
        self.faces_offers = self.shape in ("portfolio", "shared_river")
        self.is_cascade = self.shape == "cascade"
        size = self.pick(*CASCADE_SIZES) if self.is_cascade else self.pick(*SIZES)
        self.periods, self.scenarios = periods or size[0], scenarios or size[1]
        drawn = self.pick(1, 1, 2, 3, 3, 8), self.chance(0.5), self.chance(0.6), self.pick(1, 1, 2, 3)
        given = steps, ordered, rare_keys, segments
        self.steps, self.ordered, self.rare_keys, self.segments = (
            default if value is None else value for value, default in zip(given, drawn, strict=True)
        )
        self.hours, self.has_fcr = self.pick(1.0, 1.0, 0.25, 2.0), self.chance(0.6)
        self.buses = [f"b{index}" for index in range(1 if self.faces_offers else self.pick(1, 2, 3, 3, 4))]
        self.buses = self.buses[: self.pick(1, 1, 2) if self.is_cascade else None]
        self.per_bus = self.faces_offers or self.chance(0.4)

    def pick(self, *choices):
        return choices[self.rng.integers(len(choices))]

    def chance(self, probability):
        return bool(self.rng.random() < probability)

    def rarely(self, probability=0.2):
        return self.chance(probability) and self.rare_keys

    def number(self, low, high):
        return round(float(self.rng.uniform(low, high)), 2)

    def series(self, low, high):
        """Sometimes one number, and sometimes round ones, which make ties."""
        values = np.round(self.rng.uniform(low, high, self.periods), self.pick(2, 2, 0) if high > 5 else 2).tolist()
        return values[0] if self.chance(0.2) else values

    def problem(self):
        data = {"format_version": 2, "name": f"wide{self.seed}", "periods": self.periods, "period_hours": self.hours}
        data |= {"bidding": "per_bus" if self.per_bus else "per_unit", "markets": self.markets()}
        if self.chance(0.3):
            data["water_accounting"] = self.pick("paper", "by_owner")
        self.units = data["units"] = self.fleet()
        self.stations = [name for name, unit in self.units.items() if "turbine" in unit]
        self.own = [name for name, unit in self.units.items() if unit.get("strategic")]
        self.lay_rivers()
        self.add_rare_limits(data["markets"])
        self.capacity = sum(unit["capacity_mw"] for unit in self.units.values())
        share = self.capacity / len(self.buses) * (2 if self.faces_offers else 0.7)
        if self.is_cascade:
            # Prices seldom reach the cap, so the bounds come closer.
            share = sum(unit["capacity_mw"] for unit in self.units.values() if "cost" in unit) / len(self.buses)
        data["buses"] = {bus: {"demand_mw": self.series(0.6 * share, 1.2 * share)} for bus in self.buses}
        self.lines = data["lines"] = self.grid()
        self.first_offers = self.offers()
        data["scenarios"] = {f"w{index}": self.scenario(index) for index in range(self.scenarios)}
        if self.chance(0.4):
            weights = self.rng.integers(1, 5, self.scenarios)
            for scenario, weight in zip(data["scenarios"].values(), weights, strict=True):
                scenario["probability"] = float(weight / weights.sum())
        if self.rarely(0.4):
            data["producer"] = "us"
            for unit in self.units.values():
                unit["owner"] = "us" if unit.pop("strategic", False) else self.pick("them", "others")
                unit.setdefault("intraday_limit_mw", 3)
        return data

    def markets(self):
        markets = {"day_ahead": {"price_floor": self.pick(0, 0, -20), "price_cap": 200, "bid_segments": self.segments}}
        if self.has_fcr:
            markets["fcr"] = {"price_floor": 0, "price_cap": 100, "bid_segments": min(self.segments, 2)}
            if self.rarely(0.4):
                markets["fcr"]["period_hours"] = self.hours * self.pick(2, 2, 4)
        return markets

    def fleet(self):
        own_stations = self.pick(1, 2, 3) if self.faces_offers else self.pick(1, 1, 2)
        rival_stations = 0 if self.shape == "portfolio" else self.pick(1, 1, 2)
        if self.is_cascade:
            own_stations, rival_stations = 1, self.pick(1, 1, 1, 2, 3, 4)
        units = {f"own{index}": self.station() | {"strategic": True} for index in range(own_stations)}
        # The referee cannot tell what a unit without water makes in a portfolio.
        if self.chance(0.2) and (self.rare_keys or not self.per_bus) and not self.is_cascade:
            units["own_thermal"] = self.thermal() | {"strategic": True}
        for unit in units.values():
            unit["intraday_limit_mw"] = self.pick(0, 0, 5)
        units |= {f"rival{index}": self.station() for index in range(rival_stations)}
        if not self.faces_offers:
            units |= {f"thermal{index}": self.thermal() for index in range(self.pick(1, 1, 2) + 2 * self.is_cascade)}
        return units

    def thermal(self):
        unit = {"kind": "thermal", "bus": self.pick(*self.buses), "capacity_mw": 10 * int(self.rng.integers(3, 10))}
        return unit | {"cost": int(self.rng.integers(5, 60))}

    def station(self):
        capacity, count = 10 * int(self.rng.integers(2, 9)), self.pick(1, 1, 2)
        yields = self.number(0.5, 1.2) * np.array([1, self.number(0.8, 1)])[:count]
        flow = capacity / yields.sum() * self.number(0.9, 1.1)
        turbine = [{"max_m3s": round(float(flow), 1), "mw_per_m3s": round(float(rate), 3)} for rate in yields]
        horizons_of_flow = 200 if self.shape == "lakes" else self.pick(0, 0.3, 1, 1, 5)
        if self.is_cascade:
            horizons_of_flow = self.pick(0.1, 0.3, 0.3, 0.6, 1, 3)
        size = round(float(HM3_PER_M3S_HOUR * self.hours * self.periods * flow * count * horizons_of_flow), 4)
        unit = {"kind": "hydro", "bus": self.pick(*self.buses), "capacity_mw": capacity, "turbine": turbine}
        unit["reservoir"] = {"max_hm3": size} | ({"min_hm3": round(size / 20, 5)} if self.chance(0.2) else {})
        return unit | ({"future_mw_per_m3s": self.number(0.5, 1.2)} if self.chance(0.2) else {})

    def flow_time(self):
        return self.hours * self.pick(0, 0, 0, 1, 1, 2, 0.25, 0.5, 1.25)

    def lay_rivers(self):
        """Each station may run into any later one, which gives chains and confluences."""
        order = [self.stations[index] for index in self.rng.permutation(len(self.stations))]
        if self.is_cascade and self.chance(0.8):
            for name, below in pairwise(self.stations[self.chance(0.2) :]):
                self.units[name] |= {"downstream": below, "delay_h": self.hours * self.pick(0, 0, 1, 1, 2)}
            return
        for place, name in enumerate(order[:-1]):
            unit, below = self.units[name], order[place + 1 :]
            if self.chance(0.85):
                unit |= {"downstream": self.pick(below[0], *below), "delay_h": self.flow_time()}
            if self.chance(0.2):
                unit["spill_to"] = self.pick(None, *below)
            if self.chance(0.2):
                unit["spill_delay_h"] = self.flow_time()

    def add_rare_limits(self, markets):
        for name, unit in self.units.items():
            if name in self.stations and self.chance(0.1):
                unit["turbine"][0]["min_m3s"] = 2.0
            if name in self.stations and self.rarely(0.1):
                unit |= self.pick({"min_spill_m3s": 1.0}, {"max_spill_m3s": 300.0})
            if self.has_fcr and self.rarely(0.1):
                markets["fcr"]["frequency_deviation_hz"] = 0.1
                unit["droop"] = 10.0
            limits = {}
            if name in self.own:
                limits = {"max_da_bid_price": self.series(50, 70), "min_da_bid_price": self.series(5, 20)}
                limits |= {"intraday_limit_share": 0.1}
                if self.has_fcr:
                    limits |= {"min_fcr_offer_mw": 6, "min_fcr_bid_price": 12, "max_fcr_bid_price": self.series(40, 60)}
            unit |= {key: value for key, value in limits.items() if self.rarely(0.1)}
            if name in self.own and name in self.stations:
                limits = {"min_release_m3s": self.series(0, 4), "max_ramp_m3s_per_h": self.number(8, 30) / self.hours}
                unit |= {key: value for key, value in limits.items() if self.rarely(0.3)}

    def grid(self):
        """A chain, with further lines that close meshes or run in parallel."""
        ends = [*pairwise(self.buses), *(pair[::-1] for pair in combinations(self.buses, 2) if self.chance(0.35))]
        lines = {}
        for index, (start, end) in enumerate(ends):
            line = lines[f"l{index}"] = {"from_bus": start, "to_bus": end, "capacity_mw": self.pick(10, 20, 50, 200)}
            if self.rarely(0.3):
                line["reverse_capacity_mw"] = self.pick(0, 15, 100)
        return lines

    def curve(self, count, lowest, highest, total_mw):
        prices = np.sort(np.round(self.rng.uniform(lowest, highest, (count, self.periods)), self.pick(0, 2)), axis=0)
        volumes = np.round(total_mw / count * self.rng.uniform(0.7, 1.3, prices.shape), 1)
        steps = zip(prices.tolist(), volumes.tolist(), strict=True)
        return [{"price": price, "volume_mw": volume} for price, volume in steps]

    def offers(self):
        """Day-ahead curves by bus, and the FCR-N curve."""
        if self.faces_offers:
            # With one step, the producer can move no price.
            depth = 4 if self.steps == 1 else self.number(2, 3)
            return {"b0": self.curve(self.steps, 10, 70, depth * self.capacity)}, self.curve(
                min(self.steps, 4), 5, 50, 15 * depth
            )
        count = self.pick(1, 2)
        day_ahead = {bus: self.curve(count, 10, 90, 0.3 * self.capacity) for bus in self.buses if self.chance(0.2)}
        return day_ahead, self.curve(count, 5, 60, 20) if self.chance(0.3) else []

    def scenario_offers(self, index):
        def dearer(curve):
            return [step | {"price": np.round(np.add(step["price"], 7 * index), 2).tolist()} for step in curve]

        if not self.ordered:
            day_ahead, fcr = self.offers()
        else:
            day_ahead, fcr = (
                {bus: dearer(curve) for bus, curve in self.first_offers[0].items()},
                dearer(self.first_offers[1]),
            )
        return ({"da_offers": day_ahead} if day_ahead else {}) | ({"fcr_offers": fcr} if fcr and self.has_fcr else {})

    def scenario(self, index):
        sell = self.series(15, 60)
        scenario = {"future_price": self.number(10, 35), "intraday_sell_price": sell}
        scenario["intraday_buy_price"] = np.add(sell, self.pick(0, 3, 3, 10)).tolist()
        same_demand = self.faces_offers and self.ordered
        if not same_demand:
            scenario["demand_scale"] = self.series(0.5, 1.1)
            if self.chance(0.15):
                scenario["demand_mw"] = {self.pick(*self.buses): self.series(0.2 * self.capacity, self.capacity)}
        if self.has_fcr:
            scenario["fcr_demand_mw"] = 25 if same_demand else self.series(10, 35)
            rivals = [name for name in self.units if name not in self.own]
            scenario["fcr_cost"] = {name: self.series(10, 60) for name in rivals if self.chance(0.6)}
        if self.rare_keys and self.seed % 7 == 6:  # draws nothing, so that each seed keeps its problem
            scenario["imbalance_price"] = 150
        return scenario | self.scenario_offers(index) | self.water() | self.outages()

    def water(self):
        water = {"inflow_m3s": {}, "initial_hm3": {}, "prior_discharge_m3s": {}, "min_final_hm3": {}}
        for name in self.stations:
            reservoir = self.units[name]["reservoir"]
            filled = self.number(0.4, 0.6) if self.shape == "lakes" else self.pick(1, *[self.number(0.1, 1)] * 4)
            water["inflow_m3s"][name] = self.series(5, 30)
            water["initial_hm3"][name] = reservoir["max_hm3"] * filled
            if self.chance(0.35):
                water["prior_discharge_m3s"][name] = self.number(0, 12)
            if self.shape != "lakes" and self.chance(0.25):
                water["min_final_hm3"][name] = reservoir["max_hm3"] * min(filled * self.pick(0.8, 1, 1.002), 1)
        return {key: values for key, values in water.items() if values}

    def outages(self):
        changes = {
            "capacity_mw": {
                name: self.series(0.3 * unit["capacity_mw"], 1.1 * unit["capacity_mw"])
                for name, unit in self.units.items()
                if self.rarely()
            },
            "cost": {name: self.series(5, 70) for name in self.units if name not in self.stations and self.rarely(0.4)},
            "line_capacity_mw": {name: self.series(0, 60) for name in self.lines if self.rarely()},
            "line_reverse_capacity_mw": {name: self.series(0, 60) for name in self.lines if self.rarely()},
        }
        return {key: values for key, values in changes.items() if values}
