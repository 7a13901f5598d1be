"""The rest of the market as stepped offers, which clear at a day's real prices if the case's units sell as usual."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from hpcrun.history.curves import residual_supply
from hpcrun.history.days import Values
from hpcrun.problem.products import FCR_N, market_label
from hpcrun.problem.schema import Market
from hpcrun.problem.stand_in import turbine_of
from hpcrun.scenarios.case import Case, ScenarioData, merged
from hpcrun.scenarios.reserve_case import most_held
from hpcrun.scenarios.reserve_days import Auction, auction_on, imbalance_prices
from hpcrun.scenarios.rules import DayInputs, as_series, mean_flows
from hpcrun.scenarios.settings import RealPrices

IMPACT_MW = 100  # an impact is given for each such volume
# Kept unsold on both ends of a curve, so that one of its steps always sets the price.
MARGIN_MW = 10
USUAL_FCR_SHARE = 0.015  # of capacity: Sweden's 230 MW of FCR-N over its 16 GW of hydro power
USUAL_OUTPUT_SHARE = 0.5  # of the capacity of a unit without water


@dataclass
class RealMarket:
    """The scenarios with their offers, and what a result should say about those."""

    scenarios: list[ScenarioData]
    attrs: dict[str, str | int] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def add(self, row: int, **keys: Any) -> None:
        self.scenarios[row] = merged(self.scenarios[row], keys)


def with_real_prices(case: Case, scenarios: Sequence[ScenarioData], days: DayInputs, history: xr.Dataset) -> RealMarket:
    """Adds the offers to scenarios that are complete but for them. `history` serves only for its curves."""
    market = RealMarket(list(scenarios))
    if (settings := case.options.real_prices) is None:
        return market
    # An outage does not shrink the market, so the steps are the same from day to day.
    capacity = {
        name: max(unit.capacity_mw, *(np.max(scenario.get("capacity_mw", {}).get(name, 0)) for scenario in scenarios))
        for name, unit in case.system.units.items()
    }
    _add_day_ahead(market, case, settings, days, history, sum(capacity.values()))
    if case.system.markets.fcr is not None:
        own = sum(mw for name, mw in capacity.items() if case.system.units[name].strategic)
        _add_fcr(market, case, settings, days, own, sum(capacity.values()))
    if case.reserves.products:
        _add_products(market, case, days)
        _add_imbalance(market, days)
    return market


def usual_output_mw(case: Case) -> float:
    """What all the case's units make together at the river's mean flows."""
    flows, total = mean_flows(case.system, case.rules), 0.0
    for name, unit in case.system.units.items():
        output = 0.0 if unit.is_station else USUAL_OUTPUT_SHARE * unit.capacity_mw
        for segment in turbine_of(case.system, name) if unit.is_station else ():
            through = min(flows[name], segment.max_m3s)
            output, flows[name] = output + through * segment.mw_per_m3s, flows[name] - through
        total += min(output, unit.capacity_mw)
    return round(total)


def _add_day_ahead(
    market: RealMarket, case: Case, settings: RealPrices, days: DayInputs, history: xr.Dataset, capacity: float
) -> None:
    rules, bus = case.system.markets.day_ahead, settings.bus or next(iter(case.system.buses))
    reach = np.full(case.system.periods, capacity)
    usual = np.minimum(usual_output_mw(case) if settings.usual_output_mw is None else settings.usual_output_mw, reach)
    errors = []
    for row, scenario in enumerate(market.scenarios):
        if case.uses_curves:
            curve = residual_supply(history, days.dates[row], usual, 0, reach, settings.da_steps, days.horizon)
            rise, volume = curve.price.T - curve.usual_price, curve.volume_mw.T
            errors.append(curve.largest_price_error)
        else:
            withheld, volume = even_steps(usual, reach, settings.da_steps if settings.da_impact else 1)
            rise = float(settings.da_impact) * withheld / IMPACT_MW
        demands = _demands(case, scenario)
        demands[bus] = np.maximum(demands[bus], reach + MARGIN_MW)
        offers = _offers(days.da_price[row] + rise, volume, sum(demands.values()) - reach, rules)
        given = scenario.get("da_offers", {}).get(bus, ())
        market.add(row, demand_mw={bus: as_series(demands[bus], 6)}, da_offers={bus: [*offers, *given]})
    market.warnings += _beyond_limits("day-ahead", days.da_price, rules)
    market.attrs["usual_output_mw"] = f"{usual.mean():.0f}"
    if errors:
        error = f"{np.ceil(max(errors) * 1000) / 1000:g}"
        market.attrs["curve_error_eur_per_mwh"] = error
        impact = f"Nord Pool's aggregated curves in at most {settings.da_steps} steps, within {error} EUR/MWh"
        market.warnings.append(f"the day-ahead price follows {impact}; they are the whole system's, not the area's")
    else:
        impact = f"{settings.da_impact:g} EUR/MWh for each {IMPACT_MW} MW" if settings.da_impact else "none"
    market.attrs["da_price_impact"] = impact


def _demands(case: Case, scenario: ScenarioData) -> dict[str, Values]:
    ones = np.ones(case.system.periods)
    scaled = {name: ones * bus.demand_mw * scenario["demand_scale"] for name, bus in case.system.buses.items()}
    return scaled | {name: ones * demand for name, demand in scenario["demand_mw"].items()}


def _add_fcr(
    market: RealMarket, case: Case, settings: RealPrices, days: DayInputs, own_capacity: float, capacity: float
) -> None:
    rules, percent = case.system.markets.fcr, settings.fcr_impact_percent
    assert rules is not None
    real_demand = float(np.min([np.min(scenario["fcr_demand_mw"]) for scenario in market.scenarios]))
    most_reserve = own_capacity / 2  # a unit needs as much room down as up
    usual_mw = USUAL_FCR_SHARE * own_capacity if settings.usual_fcr_mw is None else settings.usual_fcr_mw
    # The rivals' usual reserve is among the offers, so they sell no more unless the case gives them a cost.
    idle = {name: rules.price_cap for name, unit in case.system.units.items() if not unit.strategic}
    for row, scenario in enumerate(market.scenarios):
        demand = np.ones(case.system.periods) * scenario["fcr_demand_mw"]
        if not percent:
            demand = np.maximum(demand, capacity + MARGIN_MW)
        reach = np.minimum(demand, most_reserve)
        withheld, volume = even_steps(np.minimum(usual_mw, reach), reach, settings.fcr_steps if percent else 1)
        price = days.fcr_price[row] + abs(days.fcr_price[row]) * percent / 100 * withheld / IMPACT_MW
        offers = [*_offers(price, volume, demand - reach, rules), *scenario.get("fcr_offers", ())]
        costs = idle | scenario.get("fcr_cost", {})
        market.add(row, fcr_demand_mw=as_series(demand, 6), fcr_offers=offers, fcr_cost=costs)
    market.warnings += _beyond_limits("FCR-N", days.fcr_price, rules)
    impact = f"{percent:g}% of the price for each {IMPACT_MW} MW" if percent else "none"
    market.attrs["fcr_price_impact"] = f"{impact} (assumed)"
    warning = f"the FCR-N price impact ({impact}) is an assumption, as no bid curves of that market were measured"
    if not percent and most_reserve > real_demand:
        warning += f"; with none, the producer can sell {most_reserve:g} MW to a market that buys {real_demand:g} MW"
    market.warnings.append(warning)


def _add_products(market: RealMarket, case: Case, days: DayInputs) -> None:
    capacity = sum(unit.capacity_mw for unit in case.system.units.values() if unit.strategic)
    split = {}
    for name, product in case.reserves.products.items():
        rules = case.system.markets.reserves[name]
        auction = auction_on(case, name, days.series, len(market.scenarios))
        # An auction with a share of the market has that share of the usual sale, and of the other sellers.
        usual_mw = auction.share * product.usual_share * capacity
        rise_per_mw = product.impact_percent / 100 / IMPACT_MW / auction.share
        most_mw = most_held(case.system, name)
        for row, scenario in enumerate(market.scenarios):
            if name in scenario.get("reserves", ()):
                continue
            demand = auction.volume[row]
            reach = np.minimum(demand, most_mw)
            withheld, volume = even_steps(np.minimum(usual_mw, reach), reach, product.steps if rise_per_mw else 1)
            price = auction.price[row] + abs(auction.price[row]) * rise_per_mw * withheld
            offers = _offers(price, volume, demand - reach, rules)
            market.add(row, reserves={name: {"demand_mw": as_series(demand, 6), "offers": offers}})
        market.warnings += _beyond_limits(market_label(name), auction.price, rules)
        if auction.days_split_by_share:
            split[market_label(name)] = auction
    _name_assumptions(market, case, split)


def _name_assumptions(market: RealMarket, case: Case, split: dict[str, Auction]) -> None:
    products = case.reserves.products
    slopes = ", ".join(f"{market_label(name)} {product.impact_percent:g}%" for name, product in products.items())
    impact = f"{slopes} of the price for each {IMPACT_MW} MW"
    market.attrs["reserve_price_impact"] = f"{impact} (assumed)"
    market.warnings.append(
        f"the reserves' price impact ({impact}) is an assumption, as no bid curves of those markets were measured; "
        "so are the generators' limits on them, where the case gives none"
    )
    if case.reserves.auctions_from:
        market.attrs["auctions_from"] = case.reserves.auctions_from
    if split:
        shares = ", ".join(f"{label} {auction.share:.0%}" for label, auction in split.items())
        market.attrs["assumed_auction_share"] = shares
        days = max(auction.days_split_by_share for auction in split.values())
        market.warnings.append(
            f"in {days} of {len(market.scenarios)} scenarios the volumes are not known by auction, so this one is "
            f"assumed to buy a share of the whole market ({shares})"
        )
    if FCR_N in products and (ignored := _ignored_fcr_keys(case)):
        market.warnings.append(f"the case's {' and '.join(ignored)} is not used; reserves.products.fcr_n sets FCR-N")


def _ignored_fcr_keys(case: Case) -> list[str]:
    """Those that would have given another market."""
    options = case.options
    product = case.reserves.products[FCR_N]
    assert options.real_prices is not None
    differs = {
        "fcr_demand_mw": options.fcr_demand_mw not in (None, product.demand_mw),
        "fcr_demand_scale": options.fcr_demand_scale != 1,
        "fcr_impact_percent": options.real_prices.fcr_impact_percent not in (0, product.impact_percent),
        "usual_fcr_mw": options.real_prices.usual_fcr_mw is not None,
    }
    return [key for key, is_other in differs.items() if is_other]


def _add_imbalance(market: RealMarket, days: DayInputs) -> None:
    rows = [row for row, scenario in enumerate(market.scenarios) if "imbalance_price" not in scenario]
    prices, lacking = imbalance_prices(days.series, days.da_price)
    if not rows:
        return
    if prices is None:
        market.warnings.append("no imbalance price is known, so power that is not delivered costs the day-ahead cap")
        return
    for row in rows:
        market.add(row, imbalance_price=as_series(prices[row], 2))
    if lacking > 1:  # the eve of a date never has its own yet
        market.warnings.append(
            f"{lacking} of {len(prices)} scenarios lack an imbalance price, and take the others' mean distance from "
            "the day-ahead price"
        )


def even_steps(usual: Values, reach: Values, count: int) -> tuple[Values, Values]:
    """Cuts sales from `reach` down to 0 into steps, of which one is centred on the usual sale.

    Returns, as steps x periods, how much less than usual is sold at the centre of each step, and its volume.
    """
    if count == 1:
        return np.zeros((1, len(reach))), reach[None].copy()
    width = np.maximum(reach, 1e-9) / (count - 1)
    withheld = (np.arange(count)[:, None] - np.ceil((reach - usual) / width - 0.5)) * width
    top, bottom = (np.clip(usual - withheld + side * width / 2, 0, reach) for side in (1, -1))
    return withheld, top - bottom


def _offers(price: Values, volume: Values, always_sold: Values, rules: Market) -> list[dict[str, Any]]:
    """`volume` is what the case's units can displace. The cheapest step also meets the demand that they cannot."""
    volume, periods = volume.copy(), np.arange(volume.shape[1])
    filled = volume > 1e-9
    volume[filled.argmax(axis=0), periods] += always_sold
    volume[len(volume) - 1 - filled[::-1].argmax(axis=0), periods] += MARGIN_MW
    price = np.clip(price, rules.price_floor, rules.price_cap)
    steps = zip(price, volume, strict=True)
    return [{"price": as_series(eur, 6), "volume_mw": as_series(mw, 6)} for eur, mw in steps if mw.max() > 1e-9]


def _beyond_limits(name: str, prices: Values, rules: Market) -> list[str]:
    beyond = ((prices < rules.price_floor) | (prices > rules.price_cap)).any(axis=1).sum()
    if not beyond:
        return []
    limits = f"{rules.price_floor:g} to {rules.price_cap:g}"
    return [f"in {beyond} of {len(prices)} scenarios the {name} price was held within the case's {limits}"]
