"""The problem file as frozen data. docs/problem-file.md describes every key."""

from typing import Annotated, Literal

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
)

FORMAT_VERSION = 2
MAX_PERIODS = 10_000
MAX_BID_SEGMENTS = 200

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


class Markets(Frozen):
    day_ahead: Market
    fcr: FcrMarket | None = None


class Bus(Frozen):
    demand_mw: AmountSeries = 0.0


class Line(Frozen):
    from_bus: BusName
    to_bus: BusName
    capacity_mw: Amount
    reverse_capacity_mw: Amount | None = None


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
    owner: Name | None = None
    cost: Number = 0.0
    # With neither limit there is no intraday trade; with both, the tighter one applies.
    intraday_limit_mw: Amount | None = None
    intraday_limit_share: Share | None = None
    turbine: tuple[TurbineSegment, ...] | None = None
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
    min_da_bid_price: Series | None = None
    max_da_bid_price: Series | None = None
    min_fcr_bid_price: Series | None = None
    max_fcr_bid_price: Series | None = None

    @property
    def spill_target(self) -> str | None:
        return self.downstream if self.spill_to == AS_DISCHARGE else self.spill_to


class OfferStep(Frozen):
    price: Series
    volume_mw: AmountSeries


class Scenario(Frozen):
    probability: Share | None = None
    source_date: Name | None = None
    suspect: Name | None = None  # why the import doubted this day's data
    demand_scale: AmountSeries = 1.0
    demand_mw: ByBus[AmountSeries] = Field(default_factory=dict)
    fcr_demand_mw: AmountSeries = 0.0
    fcr_cost: ByName[Series] = Field(default_factory=dict)
    intraday_sell_price: Series = 0.0
    intraday_buy_price: Series = 0.0
    inflow_m3s: ByName[AmountSeries] = Field(default_factory=dict)
    initial_hm3: ByName[Amount] = Field(default_factory=dict)
    future_price: Amount = 0.0
    prior_discharge_m3s: ByName[Amount] = Field(default_factory=dict)
    min_final_hm3: ByName[Amount] = Field(default_factory=dict)
    capacity_mw: ByName[AmountSeries] = Field(default_factory=dict)
    cost: ByName[Series] = Field(default_factory=dict)
    line_capacity_mw: ByName[AmountSeries] = Field(default_factory=dict)
    line_reverse_capacity_mw: ByName[AmountSeries] = Field(default_factory=dict)
    da_offers: ByBus[tuple[OfferStep, ...]] = Field(default_factory=dict)
    fcr_offers: tuple[OfferStep, ...] = ()


class Problem(Frozen):
    format_version: Annotated[Whole, Field(ge=1)] = 1
    name: Name
    periods: Annotated[Whole, Field(ge=1, le=MAX_PERIODS)]
    period_hours: Positive = 1.0
    water_accounting: Literal["by_owner", "paper"] | None = None
    bidding: Literal["per_unit", "per_bus"] = "per_unit"
    # The owner whose units are the strategic ones. The reader sets each unit's `strategic` from it.
    producer: Name | None = None
    markets: Markets
    buses: ByBus[Bus]
    lines: ByName[Line] = Field(default_factory=dict)
    units: ByName[Unit]
    scenarios: ByName[Scenario]

    @property
    def values_water_by_owner(self) -> bool:
        return self.format_version > 1 if self.water_accounting is None else self.water_accounting == "by_owner"

    @property
    def stations(self) -> list[str]:
        return [name for name, unit in self.units.items() if unit.turbine]

    @property
    def bidders(self) -> dict[str, list[str]]:
        """The strategic units behind each pair of offer curves, by the curves' label: a unit's name or a bus's."""
        groups: dict[str, list[str]] = {}
        for name, unit in self.units.items():
            if unit.strategic:
                groups.setdefault(unit.bus if self.bidding == "per_bus" else name, []).append(name)
        return groups
