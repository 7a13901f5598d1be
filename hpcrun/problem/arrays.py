"""Turns a problem into a `System`. This is the one place where the file's keys get their numerical meaning."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from hpcrun.problem import schema
from hpcrun.problem.generators import generators_of
from hpcrun.problem.keys import keys_in_use
from hpcrun.problem.products import DAY_AHEAD, FCR_N, Product, ReserveMarket, Rules
from hpcrun.problem.schema import BID_LIMITS, FcrMarket, Market, OfferStep, Problem, Series, Unit
from hpcrun.problem.stations import outlet_yields
from hpcrun.problem.system import Role, Scenario, System
from hpcrun.problem.water_arrays import WaterBuilder
from hpcrun.problem.waterways import waterways_of


class _Seller(NamedTuple):
    name: str
    role: Role
    bus: str
    units: Sequence[str] = ()
    step: int = 0  # of an offer


def _table(periods: int, values: Iterable[Series | np.ndarray]) -> np.ndarray:
    rows = list(values)
    table = np.empty((len(rows), periods))
    for row, value in zip(table, rows, strict=True):
        row[:] = value
    return table


def _sellers(problem: Problem) -> list[_Seller]:
    """A scenario with fewer offer steps than another gets empty ones."""
    units = problem.units
    scenarios = problem.scenarios.values()
    sellers = [_Seller(name, Role.BIDDER, units[plants[0]].bus, plants) for name, plants in problem.bidders.items()]
    for name, unit in units.items():
        if not unit.strategic:
            role = Role.RIVAL_STATION if unit.is_station else Role.RIVAL_AT_COST
            sellers.append(_Seller(name, role, unit.bus, [name]))
    for bus in problem.buses:
        steps = max(len(scenario.da_offers.get(bus, ())) for scenario in scenarios)
        sellers += [_Seller(f"offer {step + 1} at {bus}", Role.ENERGY_OFFER, bus, step=step) for step in range(steps)]
    # The products share these sellers, each with prices and volumes of its own.
    auctions = [problem.reserve_auction(one, product) for one in scenarios for product in problem.markets.products]
    steps = max((len(auction.offers) for auction in auctions), default=0)
    any_bus = next(iter(problem.buses))
    kind = "reserve" if problem.markets.reserves else "FCR-N"
    return sellers + [
        _Seller(f"{kind} offer {step + 1}", Role.RESERVE_OFFER, any_bus, step=step) for step in range(steps)
    ]


def _rules(problem: Problem, name: str, market: Market) -> Rules:
    """Units that share a curve, and periods that share an offer, keep the tightest of their limits on its prices."""
    block_hours = getattr(market, "period_hours", None) or problem.period_hours
    rules = Rules(
        floor=market.price_floor,
        cap=market.price_cap,
        segments=market.bid_segments,
        min_bid=np.zeros(0),
        max_bid=np.zeros(0),
        block=np.arange(problem.periods) // round(block_hours / problem.period_hours),
        is_closed=name in problem.closed,
        price_tick=getattr(market, "price_tick", None),
        volume_lot=getattr(market, "volume_lot", None),
    )

    def limits(side: int, default: float, tightest: np.ufunc) -> np.ndarray:
        def of_bidder(plants: list[str]) -> np.ndarray:
            keys = BID_LIMITS.get(name)
            given = [getattr(problem.units[plant], keys[side]) for plant in plants] if keys else []
            return tightest.reduce(_table(problem.periods, [default, *(one for one in given if one is not None)]))

        return rules.over_blocks(tightest, np.array([of_bidder(plants) for plants in problem.bidders.values()]))

    return replace(rules, min_bid=limits(0, rules.floor, np.maximum), max_bid=limits(1, rules.cap, np.minimum))


def _product(problem: Problem, name: str, market: FcrMarket) -> Product:
    direction = getattr(market, "direction", "both")
    min_offer = [max(problem.units[unit].min_fcr_offer_mw for unit in plants) for plants in problem.bidders.values()]
    plants = [unit for unit in problem.units.values() if unit.strategic]
    return Product(
        name=name,
        rules=_rules(problem, name, market),
        is_upward=direction != "down",
        is_downward=direction != "up",
        min_offer=np.array(min_offer, float) * (name == FCR_N),
        follows_day_ahead=market is problem.markets.fcr,
        at_rest=getattr(market, "at_rest", False),
        plant_limit=np.array([[plant.max_reserve_mw.get(name, np.inf)] for plant in plants]),
    )


def _committed(problem: Problem) -> dict[str, np.ndarray]:
    return {
        market: _table(problem.periods, (problem.committed.get(market, {}).get(name, 0.0) for name in problem.bidders))
        for market in (DAY_AHEAD, *problem.markets.products)
    }


def _intraday_limits(plants: list[Unit]) -> tuple[float, float, float]:
    """A bidder's limit, base and share. Its plants' shares apply to parts of its sale in line with their capacity."""

    def limit(unit: Unit) -> float:
        share_of_capacity = (unit.intraday_limit_share or 0.0) * unit.capacity_mw
        return share_of_capacity if unit.intraday_limit_mw is None else unit.intraday_limit_mw

    base = sum(limit(unit) for unit in plants if unit.intraday_limit_share is None)
    shared = [unit.intraday_limit_share * unit.capacity_mw for unit in plants if unit.intraday_limit_share is not None]
    capacity = sum(unit.capacity_mw for unit in plants)
    return sum(map(limit, plants)), base, sum(shared) / (capacity or 1) if shared else np.nan


class _ScenarioBuilder:
    def __init__(self, problem: Problem, system: System, sellers: list[_Seller]) -> None:
        self.problem = problem
        self.system = system
        self.sellers = sellers
        self.water = WaterBuilder(problem, system)

    def table(self, values: Iterable[Series | np.ndarray]) -> np.ndarray:
        return _table(self.problem.periods, values)

    def build(self, name: str, given: schema.Scenario) -> Scenario:
        problem = self.problem
        units = self.problem.units
        plants = self.system.plant_names
        capacity = {unit: self.table([given.capacity_mw.get(unit, units[unit].capacity_mw)])[0] for unit in units}
        droop_minimum = {unit: self._droop_minimum(units[unit], capacity[unit]) for unit in units}
        supply = self._supply(given, capacity, droop_minimum)
        imbalance = given.imbalance_price
        return Scenario(
            name=name,
            probability=1 / len(problem.scenarios) if given.probability is None else given.probability,
            reserves={one.name: self._reserves(one, given, supply) for one in self.system.products},
            plant_capacity=self.table(capacity[plant] for plant in plants),
            plant_cost=self.table(given.cost.get(plant, units[plant].cost) for plant in plants),
            plant_droop_minimum=self.table(droop_minimum[plant] for plant in plants),
            sell_price=self.table([given.intraday_sell_price])[0],
            buy_price=self.table([given.intraday_buy_price])[0],
            deficit_price=self.table([self.system.day_ahead.cap if imbalance is None else imbalance])[0],
            surplus_price=self.table([0.0 if imbalance is None else imbalance])[0],
            **self._network(given),
            **supply,
            **self.water.fields(given, capacity, droop_minimum),
        )

    def _droop_minimum(self, unit: Unit, capacity: np.ndarray) -> np.ndarray:
        """2 x capacity x frequency deviation / droop, where both are given."""
        deviation = self.problem.markets.fcr.frequency_deviation_hz if self.problem.markets.fcr else None
        if deviation is None or not unit.droop:
            return np.zeros_like(capacity)
        return 2 * capacity / unit.droop * np.asarray(deviation)

    def _network(self, given: schema.Scenario) -> dict[str, Any]:
        buses = self.problem.buses
        lines = self.problem.lines
        demand = self.table(bus.demand_mw for bus in buses.values()) * np.asarray(given.demand_scale)
        for row, bus in zip(demand, buses, strict=True):
            if bus in given.demand_mw:
                row[:] = given.demand_mw[bus]
        forward = {name: given.line_capacity_mw.get(name, line.capacity_mw) for name, line in lines.items()}
        # A line with one capacity has the same in both directions, also where a scenario changes it.
        reverse = {
            name: forward[name] if line.reverse_capacity_mw is None else line.reverse_capacity_mw
            for name, line in lines.items()
        } | given.line_reverse_capacity_mw
        return {"demand": demand, "line_min": -self.table(reverse.values()), "line_max": self.table(forward.values())}

    def _supply(
        self, given: schema.Scenario, capacity: dict[str, np.ndarray], droop_minimum: dict[str, np.ndarray]
    ) -> dict[str, Any]:
        keys = ("capacity", "cost", "droop_minimum")
        supply = {key: np.zeros((len(self.sellers), self.problem.periods)) for key in keys}
        for index, seller in enumerate(self.sellers):
            for unit in seller.units:
                supply["capacity"][index] += capacity[unit]
                supply["droop_minimum"][index] += droop_minimum[unit]
                if seller.role == Role.RIVAL_AT_COST:
                    supply["cost"][index] = given.cost.get(unit, self.problem.units[unit].cost)
            if seller.role == Role.ENERGY_OFFER:
                step = self._step(given.da_offers.get(seller.bus, ()), seller.step, self.system.day_ahead)
                supply["cost"][index], supply["capacity"][index] = step.price, step.volume_mw
        return supply

    def _reserves(self, product: Product, given: schema.Scenario, supply: dict[str, np.ndarray]) -> ReserveMarket:
        """Rivals' units take part only in the paper's FCR-N."""
        auction = self.problem.reserve_auction(given, product.name)
        # Those that do not take part ask more than the cap.
        cost = np.full_like(supply["cost"], product.rules.cap + 1)
        standing = np.zeros_like(cost)
        for index, seller in enumerate(self.sellers):
            for unit in seller.units if product.follows_day_ahead else ():
                cost[index] = given.fcr_cost.get(unit, given.future_price)
            if seller.role == Role.RESERVE_OFFER:
                step = self._step(auction.offers, seller.step, product.rules)
                cost[index] = step.price
                standing[index] = step.volume_mw
        return ReserveMarket(
            demand=self.table([auction.demand_mw])[0],
            cost=cost,
            standing=standing,
            unit_capacity=supply["capacity"] * product.follows_day_ahead,
            minimum=supply["droop_minimum"] * product.follows_day_ahead,
        )

    @staticmethod
    def _step(steps: tuple[OfferStep, ...], index: int, rules: Rules) -> OfferStep:
        return steps[index] if index < len(steps) else OfferStep(price=rules.cap, volume_mw=0)


def to_arrays(problem: Problem) -> System:
    units = problem.units
    stations = problem.stations
    sellers = _sellers(problem)
    bus_number = {name: index for index, name in enumerate(problem.buses)}
    seller_of = {unit: index for index, seller in enumerate(sellers) for unit in seller.units}
    plants = [name for name, unit in units.items() if unit.strategic]
    portfolios = [[units[name] for name in names] for names in problem.bidders.values()]
    intraday_limit, intraday_base, intraday_share = np.array([_intraday_limits(group) for group in portfolios], float).T
    # Only the producer's stations keep to a ramp.
    ramps = [units[name].max_ramp_m3s_per_h if units[name].strategic else None for name in stations]
    system = System(
        periods=problem.periods,
        hours=problem.period_hours,
        day_ahead=_rules(problem, DAY_AHEAD, problem.markets.day_ahead),
        products=tuple(_product(problem, name, market) for name, market in problem.markets.products.items()),
        committed=_committed(problem),
        bus_count=len(bus_number),
        line_from=np.array([bus_number[line.from_bus] for line in problem.lines.values()], int),
        line_to=np.array([bus_number[line.to_bus] for line in problem.lines.values()], int),
        seller_names=tuple(seller.name for seller in sellers),
        role=np.array([seller.role for seller in sellers], int),
        bus=np.array([bus_number[seller.bus] for seller in sellers], int),
        intraday_limit=intraday_limit,
        intraday_base=intraday_base,
        intraday_share=intraday_share,
        plant_names=tuple(plants),
        plant_bidder=np.array([seller_of[name] for name in plants], int),
        plant_station=np.array([stations.index(name) if name in stations else -1 for name in plants], int),
        station_names=tuple(stations),
        station_seller=np.array([seller_of[name] for name in stations], int),
        waterways=waterways_of(problem),
        outlet_yield=outlet_yields(problem),
        generators=generators_of(problem),
        max_ramp=np.array([np.inf if ramp is None else ramp * problem.period_hours for ramp in ramps], float),
        must_back_offers=problem.offer_rule == "paper",
        any_price_scenario=None,
        scenarios=(),
        keys_in_use=frozenset(keys_in_use(problem)),
    )
    builder = _ScenarioBuilder(problem, system, sellers)
    scenarios = tuple(builder.build(name, given) for name, given in problem.scenarios.items())
    likeliest = max(scenarios, key=lambda one: one.probability) if problem.deliverable_at_any_price else None
    return replace(system, scenarios=scenarios, any_price_scenario=likeliest)
