"""A problem as numeric arrays, with the period as the last axis. `arrays.to_arrays` builds it.

The markets know *sellers*: first the producer's bidders, then the rivals' units, then the steps of the offers of the
rest of the market. A *bidder* has one curve in each market. Behind it stand its *plants*, the strategic units: one,
or all of those at a bus. A *station* is a unit with water, whoever owns it.

Flows are in m3/s, and stored water in periods of 1 m3/s, counted from the initial storage. Money is per hour,
so a sum over periods becomes euros when multiplied by `hours`.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property

import numpy as np

from hpcrun.problem.extension import Extension
from hpcrun.problem.generators import Generators
from hpcrun.problem.products import DAY_AHEAD, FCR_N, Product, ReserveMarket, Rules
from hpcrun.problem.risk import Risk
from hpcrun.problem.waterways import Waterways

HM3_PER_M3S_HOUR = 0.0036


class Role(IntEnum):
    BIDDER = 0
    RIVAL_STATION = 1
    RIVAL_AT_COST = 2
    ENERGY_OFFER = 3
    RESERVE_OFFER = 4


@dataclass(frozen=True, eq=False)
class Cuts:
    """How the value of some stations' water departs from `own_terminal_value`: by the least of several planes.

    They are functions of the change that the releases make to the final storage.
    """

    stations: np.ndarray
    offsets: np.ndarray  # cut
    slopes: np.ndarray  # cut, station


@dataclass(frozen=True, eq=False)
class LookAhead:
    """The periods that are planned after those that are bid. The end levels apply at their end."""

    price: np.ndarray  # later period
    inflow: np.ndarray  # station, later period
    final_min: np.ndarray  # station


@dataclass(frozen=True, eq=False)
class Scenario:
    name: str
    probability: float
    demand: np.ndarray  # bus, period
    line_min: np.ndarray  # line, period: minus the reverse capacity
    line_max: np.ndarray  # line, period
    capacity: np.ndarray  # seller, period
    cost: np.ndarray  # seller, period; 0 for bidders and stations
    droop_minimum: np.ndarray  # seller, period
    reserves: Mapping[str, ReserveMarket]  # by product
    plant_capacity: np.ndarray  # plant, period
    plant_cost: np.ndarray  # plant, period
    plant_droop_minimum: np.ndarray  # plant, period
    generator_capacity: np.ndarray  # generator, period; 0 while it is out
    running: np.ndarray  # generator: whether it is on before the first period
    sell_price: np.ndarray  # period
    buy_price: np.ndarray  # period
    # What power costs that is sold but not delivered, and what power earns that is delivered but not sold.
    deficit_price: np.ndarray  # period
    surplus_price: np.ndarray  # period
    outlet_min: np.ndarray  # station, outlet, period
    outlet_max: np.ndarray  # station, outlet, period
    min_release: np.ndarray  # station, period
    inflow: np.ndarray  # station, period; with what was discharged above before the start
    prior_discharge: np.ndarray  # station; NaN where it is not given
    initial: np.ndarray  # station
    storage_min: np.ndarray  # station
    storage_max: np.ndarray  # station
    final_min: np.ndarray  # station
    level_floor: np.ndarray  # station, period: beside storage_min; -inf for none
    level_ceiling: np.ndarray  # station, period
    # What water at a station is worth after the last period, to the rivals and to the producer.
    rivals_terminal_value: np.ndarray  # station
    own_terminal_value: np.ndarray  # station
    own_release_cost: np.ndarray  # station, outlet: that value where the water leaves, less where it arrives
    water_cuts: tuple[Cuts, ...]
    look_ahead: LookAhead | None

    @cached_property
    def storage_floor(self) -> np.ndarray:
        """By station and period: the reservoir's minimum, and last its end level."""
        floor = np.repeat(self.storage_min[:, None], self.inflow.shape[1], 1)
        floor[:, -1] = self.final_min
        return np.maximum(floor, self.level_floor)

    @cached_property
    def storage_ceiling(self) -> np.ndarray:
        return np.minimum(self.storage_max[:, None], self.level_ceiling)

    # The paper's one reserve, for the methods and files that know no other. All 0 if there is no such market.

    @cached_property
    def fcr(self) -> ReserveMarket:
        nothing = np.zeros_like(self.capacity)
        return self.reserves.get(FCR_N) or ReserveMarket(nothing[0], nothing, nothing, self.capacity, nothing)

    @property
    def fcr_demand(self) -> np.ndarray:
        return self.fcr.demand

    @property
    def fcr_cost(self) -> np.ndarray:
        return self.fcr.cost


@dataclass(frozen=True, eq=False)
class System:
    periods: int
    hours: float
    day_ahead: Rules
    products: tuple[Product, ...]
    committed: Mapping[str, np.ndarray]  # by market: bidder, period; MW that are sold already
    bus_count: int
    line_from: np.ndarray
    line_to: np.ndarray
    seller_names: tuple[str, ...]
    role: np.ndarray  # seller
    bus: np.ndarray  # seller
    # Intraday trade is at most `intraday_limit`, and at most `intraday_base` + `intraday_share` x the day-ahead sale.
    intraday_limit: np.ndarray  # bidder
    intraday_base: np.ndarray  # bidder
    intraday_share: np.ndarray  # bidder; NaN if there is no such limit
    plant_names: tuple[str, ...]
    plant_bidder: np.ndarray  # plant
    plant_station: np.ndarray  # plant; -1 without water
    station_names: tuple[str, ...]
    station_seller: np.ndarray  # station
    waterways: Waterways
    outlet_yield: np.ndarray  # station, outlet; turbine segments are padded to a common count
    generators: Generators  # their stations have a stand-in turbine, whose segments only carry the discharge
    max_ramp: np.ndarray  # station, in m3/s from period to period
    # The paper's rule: all that is offered must be deliverable in every scenario, and not only what is sold.
    must_back_offers: bool
    # The scenario whose plants must be able to deliver on the tops of all curves at once, if that is asked for.
    any_price_scenario: Scenario | None
    scenarios: tuple[Scenario, ...]
    keys_in_use: frozenset[str]  # of the problem file
    # Only to verify results of before format 3, whose reserve could reach from 0 MW to the plant's capacity.
    has_earlier_reserve_range: bool = False
    # What a solve adds to the problem file.
    risk: Risk | None = None
    extension: Extension | None = None

    @property
    def has_own_objective(self) -> bool:
        """Whether it is anything but the expected profit."""
        return self.risk is not None or (self.extension is not None and self.extension.sets_objective)

    @property
    def splits_by_scenario(self) -> bool:
        """Whether the optima of the scenarios, each on its own, add up to a bound."""
        return self.extension is None or not self.extension.sets_objective or self.extension.is_separable

    def for_expected_profit(self) -> "System":
        """An extension's constraints stay."""
        extension = None if self.extension is None else replace(self.extension, sets_objective=False)
        return replace(self, risk=None, extension=extension)

    def with_risk(self, risk: Risk) -> "System":
        has_effect = risk.cvar_weight > 0 and risk.cvar_share < 1 and len(self.scenarios) > 1
        return replace(self, risk=risk if has_effect else None)

    @cached_property
    def markets(self) -> dict[str, Rules]:
        """The day-ahead market, and then each product's."""
        return {DAY_AHEAD: self.day_ahead} | {product.name: product.rules for product in self.products}

    @cached_property
    def has_commitments(self) -> bool:
        """A closed day-ahead market binds the output even where nothing was sold."""
        return self.day_ahead.is_closed or any(volume.any() for volume in self.committed.values())

    def with_commitments(self, volumes: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        """MW by market, bidder and period, and what is sold already."""
        return {market: volume + self.committed[market] for market, volume in volumes.items()}

    def reserve_limit(self, product: Product, day_ahead_sale: np.ndarray) -> np.ndarray:
        """The most of a product that these sales allow, by bidder and period."""
        if product.follows_day_ahead:
            return day_ahead_sale + self.committed[DAY_AHEAD]
        return np.full(day_ahead_sale.shape, np.inf)

    def both_ways(self, reserves: Mapping[str, np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        """Adds up MW by product: those of the upward products, and those of the downward ones."""
        nothing = np.zeros(1)
        upward = sum((reserves[one.name] for one in self.products if one.is_upward), nothing)
        downward = sum((reserves[one.name] for one in self.products if one.is_downward), nothing)
        return upward, downward

    # The paper's one reserve, for the methods and files that know no other.

    @property
    def has_fcr(self) -> bool:
        return FCR_N in self.markets

    @cached_property
    def fcr_product(self) -> Product:
        """Without such a market, one that takes no bids."""
        for product in self.products:
            if product.name == FCR_N:
                return product
        nothing = np.zeros_like(self.day_ahead.min_bid)
        rules = Rules(floor=0.0, cap=0.0, segments=0, min_bid=nothing, max_bid=nothing, block=np.arange(self.periods))
        return Product(FCR_N, rules, is_upward=True, is_downward=True, min_offer=nothing[:, 0], follows_day_ahead=True)

    @property
    def fcr(self) -> Rules:
        return self.fcr_product.rules

    @cached_property
    def is_own(self) -> np.ndarray:
        return self.role == Role.BIDDER

    @cached_property
    def is_priced(self) -> np.ndarray:
        """By seller: whether it sells energy at a given cost."""
        return np.isin(self.role, (Role.RIVAL_AT_COST, Role.ENERGY_OFFER))

    @cached_property
    def sells_reserve(self) -> np.ndarray:
        """By seller: whether it competes with the producer in the reserve markets."""
        return ~self.is_own & (self.role != Role.ENERGY_OFFER)

    @cached_property
    def own(self) -> np.ndarray:
        return np.flatnonzero(self.is_own)

    @cached_property
    def active_bidders(self) -> np.ndarray:
        """Those that have a plant."""
        return np.unique(self.plant_bidder)

    @cached_property
    def reserve_rivals(self) -> np.ndarray:
        return np.flatnonzero(self.sells_reserve)

    @cached_property
    def wet_plants(self) -> np.ndarray:
        """The plants that are `own_stations`, in the same order."""
        return np.flatnonzero(self.plant_station >= 0)

    @cached_property
    def own_stations(self) -> np.ndarray:
        return self.plant_station[self.wet_plants]

    @cached_property
    def turbine_plants(self) -> np.ndarray:
        """The `wet_plants` without generators."""
        return np.setdiff1d(self.wet_plants, self.generators.plant)

    @cached_property
    def turbine_stations(self) -> np.ndarray:
        return self.plant_station[self.turbine_plants]

    @cached_property
    def rival_stations(self) -> np.ndarray:
        return np.flatnonzero(~self.is_own[self.station_seller])

    @cached_property
    def feeds_rivals(self) -> bool:
        """Whether the producer releases water into a rival's reservoir."""
        return bool(self.waterways.between(self.own_stations, self.rival_stations))

    @cached_property
    def probability(self) -> np.ndarray:
        return np.array([scenario.probability for scenario in self.scenarios])

    @cached_property
    def least_capacity(self) -> np.ndarray:
        """By bidder and period: the capacity that every scenario has."""
        return np.min([scenario.capacity[self.own] for scenario in self.scenarios], axis=0)

    @cached_property
    def most_capacity(self) -> np.ndarray:
        return np.max([scenario.capacity[self.own] for scenario in self.scenarios], axis=0)

    @property
    def capacity_to_offer(self) -> np.ndarray:
        """By bidder and period: what the offers of energy and reserve together may count on."""
        return self.least_capacity if self.must_back_offers else self.most_capacity

    def by_bidder(self, of_plants: np.ndarray) -> np.ndarray:
        """Adds up values whose first axis is the plant."""
        total = np.zeros((len(self.own), *of_plants.shape[1:]))
        np.add.at(total, self.plant_bidder, of_plants)
        return total

    def power(self, outflow: np.ndarray) -> np.ndarray:
        """MW by station and period, for outflows by station, outlet and period."""
        return (self.outlet_yield[:, :-1, None] * outflow[:, :-1]).sum(1)

    def alone(self, scenario: Scenario) -> "System":
        """The problem in which this scenario is certain."""
        return replace(self, scenarios=(replace(scenario, probability=1.0),))
