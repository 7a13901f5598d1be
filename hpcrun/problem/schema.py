"""The problem file as frozen data. docs/problem-file.md describes every key."""

from typing import Annotated, Literal

from pydantic import Field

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
)

FORMAT_VERSION = 1
MAX_PERIODS = 10_000
MAX_BID_SEGMENTS = 200


class Market(Frozen):
    price_floor: Number
    price_cap: Number
    bid_segments: Annotated[Whole, Field(ge=1, le=MAX_BID_SEGMENTS)]


class FcrMarket(Market):
    frequency_deviation_hz: AmountSeries | None = None


class Markets(Frozen):
    day_ahead: Market
    fcr: FcrMarket | None = None


class Bus(Frozen):
    demand_mw: AmountSeries = 0.0


class Line(Frozen):
    from_bus: BusName
    to_bus: BusName
    capacity_mw: Amount


class TurbineSegment(Frozen):
    max_m3s: Amount
    mw_per_m3s: Amount
    min_m3s: Amount = 0.0


class Reservoir(Frozen):
    max_hm3: Amount
    min_hm3: Amount = 0.0


class Unit(Frozen):
    kind: Literal["hydro", "thermal"]
    bus: BusName
    capacity_mw: Amount
    strategic: bool = False
    cost: Number = 0.0
    # With neither limit there is no intraday trade; with both, the tighter one applies.
    intraday_limit_mw: Amount | None = None
    intraday_limit_share: Share | None = None
    turbine: tuple[TurbineSegment, ...] | None = None
    reservoir: Reservoir | None = None
    downstream: Name | None = None
    delay_h: Amount = 0.0
    future_mw_per_m3s: Amount | None = None
    min_spill_m3s: Amount = 0.0
    max_spill_m3s: Amount | None = None
    droop: Positive | None = None
    min_fcr_offer_mw: Amount = 0.0
    min_da_bid_price: Series | None = None
    max_da_bid_price: Series | None = None
    min_fcr_bid_price: Series | None = None
    max_fcr_bid_price: Series | None = None


class Scenario(Frozen):
    probability: Share | None = None
    source_date: Name | None = None
    demand_scale: AmountSeries = 1.0
    demand_mw: ByBus[AmountSeries] = Field(default_factory=dict)
    fcr_demand_mw: AmountSeries = 0.0
    fcr_cost: ByName[Series] = Field(default_factory=dict)
    intraday_sell_price: Series = 0.0
    intraday_buy_price: Series = 0.0
    inflow_m3s: ByName[AmountSeries] = Field(default_factory=dict)
    initial_hm3: ByName[Amount] = Field(default_factory=dict)
    future_price: Amount = 0.0


class Problem(Frozen):
    format_version: Annotated[Whole, Field(ge=1)] = FORMAT_VERSION
    name: Name
    periods: Annotated[Whole, Field(ge=1, le=MAX_PERIODS)]
    period_hours: Positive = 1.0
    markets: Markets
    buses: ByBus[Bus]
    lines: ByName[Line] = Field(default_factory=dict)
    units: ByName[Unit]
    scenarios: ByName[Scenario]
