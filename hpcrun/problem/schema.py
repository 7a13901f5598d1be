"""The problem file as frozen data. docs/reference/problem-file.md describes every key."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from hpcrun.config.fields import (
    Amount,
    AmountSeries,
    BusName,
    ByBus,
    ByName,
    Frozen,
    Name,
    Number,
    Positive,
    Series,
    Share,
    Whole,
    to_name,
    to_number,
)
from hpcrun.problem.generator_schema import Generator, LevelTable
from hpcrun.problem.products import DAY_AHEAD, FCR_N
from hpcrun.problem.traits import FUTURE_PRICE, GREATEST_OUTPUT, PRICE_CAP, ZERO, Trait, usual

FORMAT_VERSION = 3
MAX_PERIODS = 10_000
MAX_BID_SEGMENTS = 200
MAX_LOOK_AHEAD_HOURS = 336
# Of a reservoir's size: a measured level this far outside its limits is taken to be at the limit.
LEVEL_TOLERANCE = 0.02
# By market, a unit's keys for its lowest and its highest bid price.
BID_LIMITS = {DAY_AHEAD: ("min_da_bid_price", "max_da_bid_price"), FCR_N: ("min_fcr_bid_price", "max_fcr_bid_price")}

# `spill_to: null` sends the spill out of the river, so its default needs a value of its own.
AS_DISCHARGE = ""
SpillTarget = Annotated[str | None, BeforeValidator(lambda to: to if to in (None, AS_DISCHARGE) else to_name(to))]


class Market(Frozen):
    price_floor: Number
    price_cap: Number
    bid_segments: Annotated[Whole, Field(ge=1, le=MAX_BID_SEGMENTS)]


class FcrMarket(Market):
    frequency_deviation_hz: AmountSeries | None = None
    period_hours: Positive | None = None  # of an offer, where it spans several of the problem's periods


class ReserveProduct(FcrMarket):
    direction: Literal["up", "down", "both"]
    at_rest: bool = False  # whether a stopped generator may hold it
    # Where they are not the day-ahead market's.
    price_tick: Positive | None = None
    volume_lot: Positive | None = None


class Markets(Frozen):
    day_ahead: Market
    fcr: FcrMarket | None = None
    reserves: ByName[ReserveProduct] = Field(default_factory=dict)

    @property
    def products(self) -> dict[str, FcrMarket]:
        """All reserves by name, wherever they stand."""
        papers = {} if self.fcr is None else {FCR_N: self.fcr}
        return {**papers, **self.reserves}


class Bus(Frozen):
    demand_mw: AmountSeries = 0.0


class Line(Frozen):
    from_bus: BusName
    to_bus: BusName
    capacity_mw: Amount
    reverse_capacity_mw: Amount | None = None

    @property
    def reverse_mw(self) -> float:
        return self.capacity_mw if self.reverse_capacity_mw is None else self.reverse_capacity_mw


class TurbineSegment(Frozen):
    max_m3s: Amount
    mw_per_m3s: Amount
    min_m3s: Amount = 0.0


class Reservoir(Frozen):
    max_hm3: Amount
    min_hm3: Amount = 0.0
    level: LevelTable | None = None


class Unit(Frozen):
    kind: Literal["hydro", "thermal"]
    bus: BusName
    capacity_mw: Amount
    strategic: bool = False
    owner: Name | None = None
    cost: Number = 0.0
    # With neither limit there is no intraday trade; with both, the tighter one applies.
    intraday_limit_mw: Amount | None = None
    intraday_limit_share: Share | None = None
    turbine: tuple[TurbineSegment, ...] | None = None
    generators: dict[Name, Generator] | None = None
    outlet_level_m: Number | None = None
    # Metres lost for each (m3/s)^2: in the tunnel that all generators share, and in each penstock.
    main_loss: Amount = 0.0
    penstock_loss: ByName[Amount] = Field(default_factory=dict)
    reservoir: Reservoir | None = None
    downstream: Name | None = None
    delay_h: Amount = 0.0
    spill_to: SpillTarget = AS_DISCHARGE
    spill_delay_h: Amount | None = None
    min_release_m3s: AmountSeries = 0.0
    max_ramp_m3s_per_h: Amount | None = None
    future_mw_per_m3s: Amount | None = None
    min_spill_m3s: Amount = 0.0
    max_spill_m3s: Amount | None = None
    droop: Positive | None = None
    min_fcr_offer_mw: Amount = 0.0
    max_reserve_mw: ByName[Amount] = Field(default_factory=dict)  # by product
    min_da_bid_price: Series | None = None
    max_da_bid_price: Series | None = None
    min_fcr_bid_price: Series | None = None
    max_fcr_bid_price: Series | None = None

    @property
    def is_lake(self) -> bool:
        """A reservoir without a turbine, whose releases are all spill."""
        return self.reservoir is not None and self.turbine is None and self.generators is None and not self.capacity_mw

    @property
    def is_station(self) -> bool:
        return self.turbine is not None or self.generators is not None or self.is_lake

    @property
    def spill_target(self) -> str | None:
        return self.downstream if self.spill_to == AS_DISCHARGE else self.spill_to


class OfferStep(Frozen):
    price: Series
    volume_mw: AmountSeries


class ReserveAuction(Frozen):
    demand_mw: AmountSeries
    offers: tuple[OfferStep, ...] = ()


class WaterValueCurve(Frozen):
    """Each price holds from its volume up to the next."""

    hm3: tuple[Amount, ...]
    eur_per_mwh: tuple[Amount, ...]


def _to_water_value(value: Any) -> float | WaterValueCurve:
    if isinstance(value, WaterValueCurve):
        return value
    if not isinstance(value, Mapping):
        if (price := to_number(value)) < 0:
            raise ValueError(f"must not be negative, but is {price:g}")
        return price
    if set(value) != set(WaterValueCurve.model_fields) or not all(np.ndim(part) == 1 for part in value.values()):
        raise ValueError("must be a price, or two lists named hm3 and eur_per_mwh")
    levels = tuple(map(to_number, value["hm3"]))
    prices = tuple(map(to_number, value["eur_per_mwh"]))
    if not levels or len(levels) != len(prices):
        raise ValueError(f"has {len(levels)} levels and {len(prices)} prices; give one price for each level")
    if levels[0] < 0 or (np.diff(levels) <= 0).any():
        raise ValueError("its levels (hm3) must rise, from 0 or more")
    if prices[-1] < 0 or (np.diff(prices) > 0).any():
        raise ValueError("its prices must not rise with the level, nor be negative")
    return WaterValueCurve(hm3=levels, eur_per_mwh=prices)


WaterValue = Annotated[float | WaterValueCurve, BeforeValidator(_to_water_value)]


class WaterCut(Frozen):
    """The water that is left earns at most `future_eur` + the sum of `eur_per_hm3` x (level - `at_hm3`)."""

    future_eur: Number
    eur_per_hm3: ByName[Amount]
    at_hm3: ByName[Amount] = Field(default_factory=dict)


class Scenario(Frozen):
    probability: Annotated[Share | None, Trait.LABEL] = None
    source_date: Annotated[Name | None, Trait.LABEL] = None
    suspect: Annotated[Name | None, Trait.LABEL] = None  # why the import doubted this day's data
    demand_scale: Annotated[AmountSeries, Trait.DRAWN] = 1.0
    demand_mw: Annotated[ByBus[AmountSeries], Trait.DRAWN] = Field(default_factory=dict)
    fcr_demand_mw: Annotated[AmountSeries, Trait.DRAWN] = 0.0
    fcr_cost: Annotated[ByName[Series], Trait.DRAWN] = Field(default_factory=dict)
    intraday_sell_price: Annotated[Series, Trait.DRAWN] = 0.0
    intraday_buy_price: Annotated[Series, Trait.DRAWN] = 0.0
    inflow_m3s: Annotated[ByName[AmountSeries], Trait.DRAWN, ZERO] = Field(default_factory=dict)
    initial_hm3: Annotated[ByName[Amount], Trait.DRAWN] = Field(default_factory=dict)
    future_price: Annotated[Amount, Trait.DRAWN] = 0.0
    prior_discharge_m3s: ByName[Amount] = Field(default_factory=dict)
    min_final_hm3: ByName[Amount] = Field(default_factory=dict)
    capacity_mw: Annotated[ByName[AmountSeries], usual("units.capacity_mw")] = Field(default_factory=dict)
    cost: Annotated[ByName[Series], usual("units.cost")] = Field(default_factory=dict)
    line_capacity_mw: Annotated[ByName[AmountSeries], usual("lines.capacity_mw")] = Field(default_factory=dict)
    line_reverse_capacity_mw: Annotated[ByName[AmountSeries], usual("lines.reverse_mw")] = Field(default_factory=dict)
    da_offers: ByBus[tuple[OfferStep, ...]] = Field(default_factory=dict)
    fcr_offers: tuple[OfferStep, ...] = ()
    reserves: Annotated[ByName[ReserveAuction], Trait.DRAWN] = Field(default_factory=dict)
    imbalance_price: Annotated[Series | None, Trait.DRAWN, PRICE_CAP] = None
    water_value: Annotated[ByName[WaterValue], FUTURE_PRICE] = Field(default_factory=dict)
    water_cuts: Annotated[tuple[WaterCut, ...], Trait.NO_MEAN] = ()
    look_ahead_price: Annotated[Series | None, Trait.DRAWN, Trait.AFTER_THE_DAY, FUTURE_PRICE] = None
    # Limits that follow the calendar or the clock. The unit's own hold as well.
    min_hm3: Annotated[ByName[AmountSeries], usual("units.reservoir.min_hm3")] = Field(default_factory=dict)
    max_hm3: Annotated[ByName[AmountSeries], usual("units.reservoir.max_hm3")] = Field(default_factory=dict)
    min_spill_m3s: Annotated[ByName[AmountSeries], ZERO] = Field(default_factory=dict)
    min_release_m3s: Annotated[ByName[AmountSeries], ZERO] = Field(default_factory=dict)
    running: Annotated[tuple[Name, ...], Trait.NO_MEAN] = ()
    generator_capacity_mw: Annotated[ByName[AmountSeries], GREATEST_OUTPUT] = Field(default_factory=dict)


class Problem(Frozen):
    format_version: Annotated[Whole, Field(ge=1)] = 1
    name: Name
    periods: Annotated[Whole, Field(ge=1, le=MAX_PERIODS)]
    period_hours: Positive = 1.0
    water_accounting: Literal["by_owner", "paper"] | None = None
    bidding: Literal["per_unit", "per_bus"] = "per_unit"
    offer_rule: Literal["paper", "accepted"] = "paper"
    deliverable_at_any_price: bool = False
    look_ahead_hours: Annotated[Amount, Field(le=MAX_LOOK_AHEAD_HOURS)] = 0.0
    head_at: Literal["start", "end"] = "start"
    # The owner whose units are the strategic ones. The reader sets each unit's `strategic` from it.
    producer: Name | None = None
    markets: Markets
    # MW that are sold already, by market and bidder; and the markets that take no more bids.
    committed: ByName[ByBus[AmountSeries]] = Field(default_factory=dict)
    closed: tuple[Name, ...] = ()
    buses: ByBus[Bus]
    lines: ByName[Line] = Field(default_factory=dict)
    units: ByName[Unit]
    scenarios: ByName[Scenario]

    @property
    def values_water_by_owner(self) -> bool:
        return self.format_version > 1 if self.water_accounting is None else self.water_accounting == "by_owner"

    @property
    def look_ahead_periods(self) -> int:
        return math.ceil(self.look_ahead_hours / self.period_hours - 1e-9)

    def reserve_auction(self, scenario: Scenario, product: str) -> ReserveAuction:
        """A product that the scenario leaves out has no demand in it."""
        if product in self.markets.reserves:
            return scenario.reserves.get(product) or ReserveAuction(demand_mw=0.0)
        return ReserveAuction.model_construct(demand_mw=scenario.fcr_demand_mw, offers=scenario.fcr_offers)

    @property
    def stations(self) -> list[str]:
        return [name for name, unit in self.units.items() if unit.is_station]

    @property
    def generators(self) -> dict[str, str]:
        """The station of each of the producer's generators."""
        own = {name: unit for name, unit in self.units.items() if unit.strategic}
        return {generator: name for name, unit in own.items() for generator in unit.generators or ()}

    @property
    def bidders(self) -> dict[str, list[str]]:
        """The strategic units behind each pair of offer curves, by the curves' label: a unit's name or a bus's."""
        groups: dict[str, list[str]] = {}
        for name, unit in self.units.items():
            if unit.strategic:
                groups.setdefault(unit.bus if self.bidding == "per_bus" else name, []).append(name)
        return groups
