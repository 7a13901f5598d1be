"""The problem file as frozen data. docs/problem-file.md describes every key."""

from typing import Literal

from pydantic import BaseModel, ConfigDict

FORMAT_VERSION = 1

Series = float | tuple[float, ...]


class Frozen(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class Market(Frozen):
    price_floor: float
    price_cap: float
    bid_segments: int


class FcrMarket(Market):
    frequency_deviation_hz: Series | None = None


class Markets(Frozen):
    day_ahead: Market
    fcr: FcrMarket | None = None


class Bus(Frozen):
    demand_mw: Series = 0.0


class Line(Frozen):
    from_bus: str
    to_bus: str
    capacity_mw: float


class TurbineSegment(Frozen):
    max_m3s: float
    mw_per_m3s: float
    min_m3s: float = 0.0


class Reservoir(Frozen):
    max_hm3: float
    min_hm3: float = 0.0


class Unit(Frozen):
    kind: Literal["hydro", "thermal"]
    bus: str
    capacity_mw: float
    strategic: bool = False
    cost: float = 0.0
    # With neither limit there is no intraday trade; with both, the tighter one applies.
    intraday_limit_mw: float | None = None
    intraday_limit_share: float | None = None
    turbine: tuple[TurbineSegment, ...] | None = None
    reservoir: Reservoir | None = None
    downstream: str | None = None
    delay_h: float = 0.0
    future_mw_per_m3s: float | None = None
    min_spill_m3s: float = 0.0
    max_spill_m3s: float | None = None
    droop: float | None = None
    min_fcr_offer_mw: float = 0.0
    min_da_bid_price: Series | None = None
    max_da_bid_price: Series | None = None
    min_fcr_bid_price: Series | None = None
    max_fcr_bid_price: Series | None = None


class Scenario(Frozen):
    probability: float | None = None
    source_date: str | None = None
    demand_scale: Series = 1.0
    demand_mw: dict[str, Series] = {}
    fcr_demand_mw: Series = 0.0
    fcr_cost: dict[str, Series] = {}
    intraday_sell_price: Series = 0.0
    intraday_buy_price: Series = 0.0
    inflow_m3s: dict[str, Series] = {}
    initial_hm3: dict[str, float] = {}
    future_price: float = 0.0


class Problem(Frozen):
    format_version: int = FORMAT_VERSION
    name: str
    periods: int
    period_hours: float = 1.0
    markets: Markets
    buses: dict[str, Bus]
    lines: dict[str, Line] = {}
    units: dict[str, Unit]
    scenarios: dict[str, Scenario]
