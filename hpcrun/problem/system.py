"""A problem as numeric arrays, with the period as the last axis. `arrays.to_arrays` builds it.

The markets know *sellers*: first the producer's bidders, then the rivals' units, then the steps of the offers of the
rest of the market. A *bidder* has one curve in each market. Behind it stand its *plants*, the strategic units: one,
or all of those at a bus. A *station* is a unit with water, whoever owns it.

Flows are in m3/s, and stored water in periods of 1 m3/s, counted from the initial storage. Money is per hour,
so a sum over periods becomes euros when multiplied by `hours`.
"""

from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property

import numpy as np

from hpcrun.problem.waterways import Waterways

HM3_PER_M3S_HOUR = 0.0036


class Role(IntEnum):
    BIDDER = 0
    RIVAL_STATION = 1
    RIVAL_AT_COST = 2
    ENERGY_OFFER = 3
    RESERVE_OFFER = 4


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
    fcr_demand: np.ndarray  # period
    fcr_cost: np.ndarray  # seller, period
    standing_reserve: np.ndarray  # seller, period: FCR-N that needs no dispatch
    plant_capacity: np.ndarray  # plant, period
    plant_cost: np.ndarray  # plant, period
    plant_droop_minimum: np.ndarray  # plant, period
    sell_price: np.ndarray  # period
    buy_price: np.ndarray  # period
    outlet_min: np.ndarray  # station, outlet, period
    outlet_max: np.ndarray  # station, outlet, period
    inflow: np.ndarray  # station, period; with what was discharged above before the start
    prior_discharge: np.ndarray  # station; NaN where it is not given
    initial: np.ndarray  # station
    storage_min: np.ndarray  # station
    storage_max: np.ndarray  # station
    final_min: np.ndarray  # station
    # What water at a station is worth after the last period, to the rivals and to the producer.
    rivals_terminal_value: np.ndarray  # station
    own_terminal_value: np.ndarray  # station
    own_release_cost: np.ndarray  # station, outlet: that value where the water leaves, less where it arrives

    @cached_property
    def storage_floor(self) -> np.ndarray:
        """By station and period: the reservoir's minimum, and last its end level."""
        floor = np.repeat(self.storage_min[:, None], self.inflow.shape[1], 1)
        floor[:, -1] = self.final_min
        return floor

    def reserve_room(self, dispatch: np.ndarray) -> np.ndarray:
        """By seller and period: the FCR-N that it can hold. A unit must be able to regulate both up and down."""
        return np.maximum(np.minimum(dispatch, self.capacity - dispatch), 0.0) + self.standing_reserve


@dataclass(frozen=True, eq=False)
class Rules:
    """What may be offered in one market. A market that does not exist has no segments."""

    floor: float
    cap: float
    segments: int
    min_bid: np.ndarray  # bidder, period
    max_bid: np.ndarray  # bidder, period
    block: np.ndarray  # period: the number of its block, within which offers do not change

    @cached_property
    def block_starts(self) -> np.ndarray:
        return np.unique(self.block, return_index=True)[1]

    def over_blocks(self, reduce: np.ufunc, values: np.ndarray) -> np.ndarray:
        """Gives each period the minimum, say, of its block."""
        return reduce.reduceat(values, self.block_starts, axis=-1)[..., self.block]


@dataclass(frozen=True, eq=False)
class System:
    periods: int
    hours: float
    day_ahead: Rules
    fcr: Rules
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
    min_fcr_offer: np.ndarray  # bidder
    plant_names: tuple[str, ...]
    plant_bidder: np.ndarray  # plant
    plant_station: np.ndarray  # plant; -1 without water
    station_names: tuple[str, ...]
    station_seller: np.ndarray  # station
    waterways: Waterways
    outlet_yield: np.ndarray  # station, outlet; turbine segments are padded to a common count
    min_release: np.ndarray  # station, period
    max_ramp: np.ndarray  # station, in m3/s from period to period
    scenarios: tuple[Scenario, ...]

    @property
    def has_fcr(self) -> bool:
        return self.fcr.segments > 0

    @cached_property
    def is_own(self) -> np.ndarray:
        return self.role == Role.BIDDER

    @cached_property
    def is_priced(self) -> np.ndarray:
        """By seller: whether it sells energy at a given cost."""
        return np.isin(self.role, (Role.RIVAL_AT_COST, Role.ENERGY_OFFER))

    @cached_property
    def sells_reserve(self) -> np.ndarray:
        """By seller: whether it competes with the producer in FCR-N."""
        return ~self.is_own & (self.role != Role.ENERGY_OFFER)

    @cached_property
    def own(self) -> np.ndarray:
        return np.flatnonzero(self.is_own)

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
