"""Completes a solution's curves for the prices that its scenarios do not have, without changing any clearing.

Wherever the scenarios leave a choice, a step is priced at its marginal cost. The curves reach down to what must run,
and up to all that can be delivered.
"""

from dataclasses import dataclass, replace

import numpy as np

from hpcrun.lp.solver import Solver
from hpcrun.lp.tolerances import CHECKED_MW, CHECKED_PRICE, TIE
from hpcrun.market.bids import Bids, Curve, empty_curve
from hpcrun.methods.planner.auctions import as_points
from hpcrun.methods.planner.marginal_cost import USUAL_PRICE, Supply, SupplyCurve
from hpcrun.position.outcome import Solution, own_prices, own_sales
from hpcrun.problem.products import DAY_AHEAD, Rules
from hpcrun.problem.system import Scenario, System

# EUR: more than rounding to an exchange's usual tick moves a price.
_CLEAR_OF_A_TIE = 0.025


def completed(system: System, found: Solution, solver: Solver) -> Solution:
    supplies = _supply_curves(system, found, solver)
    curves = dict(found.bids.curves)
    sales = [own_sales(system, outcome) for outcome in found.outcomes]
    energy = np.stack([sold[DAY_AHEAD] + system.committed[DAY_AHEAD] for sold in sales], 1)
    following = {product.name for product in system.products if product.follows_day_ahead}
    for market, wanted in supplies.items():
        supply = wanted if market == DAY_AHEAD else _backed(system, found, market, wanted, curves)
        price = np.stack([own_prices(system, outcome)[market] for outcome in found.outcomes], 1)
        sold = np.stack([one[market] for one in sales], 1)
        could_sell_more = (sold < energy - TIE) | (market not in following)
        curves[market] = _completed_curve(system.markets[market], curves[market], supply, price, sold, could_sell_more)
    return replace(found, bids=Bids.of(curves))


def _backed(system: System, found: Solution, market: str, supply: SupplyCurve, curves: dict[str, Curve]) -> SupplyCurve:
    """Cuts a downward reserve to the energy curve, which may have had no step to spare for its own top."""
    product = next(one for one in system.products if one.name == market)
    if not product.is_downward:
        return supply
    before = curves[market].total
    footroom = _room_to_offer(system, found, {name: curve.total for name, curve in curves.items()})[1]
    top = product.rules.over_blocks(np.minimum, np.minimum(supply.volume[-1], before + footroom))
    return _ending_at(supply, np.where(top >= product.min_offer[:, None], top, before))


def _usual(system: System) -> Scenario:
    """The likeliest scenario's plants and water, at the expected costs."""

    def expected(values: list[np.ndarray]) -> np.ndarray:
        return np.tensordot(system.probability, values, 1)

    return replace(
        system.scenarios[system.probability.argmax()],
        plant_cost=expected([scenario.plant_cost for scenario in system.scenarios]),
        own_release_cost=expected([scenario.own_release_cost for scenario in system.scenarios]),
    )


def _room_to_offer(system: System, found: Solution, offered: dict[str, np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """MW by which the offers may still grow upwards, and the reserves downwards."""
    if system.extension is not None and system.extension.limits_offers:
        return np.zeros(system.most_capacity.shape), np.zeros(system.most_capacity.shape)
    offered = system.with_commitments(offered)
    upward, downward = system.both_ways(offered)
    headroom = system.most_capacity - offered[DAY_AHEAD]
    if not system.must_back_offers:
        return headroom.clip(0), np.full(headroom.shape, np.inf)
    traded = np.array([outcome.sell - outcome.buy for outcome in found.outcomes])
    capacity = np.array([scenario.capacity[system.own] for scenario in system.scenarios])
    headroom = np.minimum(headroom, (capacity - traded).min(0) - offered[DAY_AHEAD] - upward)
    return headroom.clip(0), (offered[DAY_AHEAD] + traded.min(0) - downward).clip(0)


def _supply_curves(system: System, found: Solution, solver: Solver) -> dict[str, SupplyCurve]:
    """By market. Energy has the first claim on the capacity that is left."""
    likeliest = found.outcomes[system.probability.argmax()]
    supply = Supply(system, _usual(system), likeliest.schedule, solver)
    offered = {market: curve.total for market, curve in found.bids.curves.items()}
    for market, volume in offered.items():
        supply.offer(market, volume, volume)
    if not system.day_ahead.is_closed:
        top = offered[DAY_AHEAD] + _room_to_offer(system, found, offered)[0]
        offered[DAY_AHEAD] = supply.most(DAY_AHEAD, offered[DAY_AHEAD], top)
        supply.offer(DAY_AHEAD, offered[DAY_AHEAD], offered[DAY_AHEAD])
    open_products = [product for product in system.products if not product.rules.is_closed]
    for product in open_products:
        # More of a reserve that has to be held at any day-ahead price would put more energy at the floor.
        if product.is_downward and not product.follows_day_ahead:
            continue
        # Around a fixed sale, more room takes other generators than the plan's, and a search as long as its own.
        if system.day_ahead.is_closed and system.generators:
            continue
        before = offered[product.name]
        headroom, footroom = _room_to_offer(system, found, offered)
        demand = np.max([scenario.reserves[product.name].demand for scenario in system.scenarios], axis=0)
        top = np.minimum(before + headroom if product.is_upward else np.inf, demand)
        top = np.minimum(top, before + footroom) if product.is_downward else top
        top = product.rules.over_blocks(np.minimum, supply.most(product.name, before, top))
        offered[product.name] = np.where(top >= product.min_offer[:, None], top, before)
        supply.offer(product.name, offered[product.name], offered[product.name])

    curves = {} if system.day_ahead.is_closed else {DAY_AHEAD: _energy_curve(system, found, supply, offered)}
    usual_sales = own_sales(system, likeliest)
    for market, sold in usual_sales.items():
        supply.offer(market, sold, sold)
    for product in open_products:
        curves[product.name] = supply.curve(product.name, offered[product.name], {})
        supply.offer(product.name, usual_sales[product.name], usual_sales[product.name])
    return {market: _ending_at(curve, offered[market]) for market, curve in curves.items() if curve is not None}


def _energy_curve(
    system: System, found: Solution, supply: Supply, offered: dict[str, np.ndarray]
) -> SupplyCurve | None:
    """A reserve that the day-ahead sale limits is a reason to sell. Any other must be held whatever is sold."""
    following = {one.name: offered[one.name] for one in system.products if one.follows_day_ahead}
    prices = {}
    for market, most in following.items():
        prices[market] = np.tensordot(
            system.probability, [own_prices(system, one)[market] for one in found.outcomes], 1
        )
        supply.offer(market, 0 * most, most, prices[market])
    curve = supply.curve(DAY_AHEAD, offered[DAY_AHEAD], prices)
    if curve is None or not following:
        return curve
    return SupplyCurve(curve.price, np.maximum.accumulate([supply.backing(level, following) for level in curve.volume]))


def _ending_at(curve: SupplyCurve, total: np.ndarray) -> SupplyCurve:
    """What is offered beyond the curve's own end costs as much as its dearest step."""
    volume = np.minimum(curve.volume, total)
    volume[-1] = total
    return SupplyCurve(curve.price, volume)


@dataclass
class _Step:
    end: float
    price: float
    # The range of prices in which it changes no clearing.
    lowest: float
    highest: float


def _completed_curve(
    rules: Rules, old: Curve, supply: SupplyCurve, price: np.ndarray, sold: np.ndarray, could_sell_more: np.ndarray
) -> Curve:
    """The last three are by bidder, scenario and period. A curve with too few steps to spare stays as it is."""
    new = empty_curve(rules)
    price, sold, could_sell_more = (as_points(values, rules) for values in (price, sold, could_sell_more))
    volumes = rules.over_blocks(np.minimum, supply.volume)
    for bidder, block in np.ndindex(len(price), len(rules.block_starts)):
        period = rules.block_starts[block]
        points = np.s_[bidder, :, block]
        wanted = _steps(supply.price, volumes[:, bidder, period], price[points], sold[points], could_sell_more[points])
        kept = old.total[bidder, period]
        limits = rules.min_bid[bidder, period], rules.max_bid[bidder, period]
        steps = _within_rules(wanted, rules.segments, *limits, kept)
        here = np.s_[bidder, :, period : period + (rules.block == block).sum()]
        if steps is None:
            new.price[here] = old.price[here]
            new.volume[here] = old.volume[here]
        else:
            new.price[here][: len(steps)] = np.array([step.price for step in steps])[:, None]
            new.volume[here][: len(steps)] = np.diff([step.end for step in steps], prepend=0)[:, None]
    return new


def _steps(
    cost: np.ndarray, volume: np.ndarray, price: np.ndarray, sold: np.ndarray, could_sell_more: np.ndarray
) -> list[_Step]:
    """One between each two volumes of the supply curve and of the points."""
    is_apart = np.abs(volume[:, None] - sold).min(1) > CHECKED_MW
    ends = np.unique([*sold, *volume[is_apart], volume[-1]])
    ends = ends[(np.diff(ends, append=np.inf) > TIE) & (ends > TIE)]
    steps = []
    for end in ends.tolist():
        lowest = price[could_sell_more & (sold < end - TIE)].max(initial=-np.inf)
        highest = price[sold >= end - TIE].min(initial=np.inf)
        margin = min(_CLEAR_OF_A_TIE, max(highest - lowest, 0) / 2)
        level = min(int(np.searchsorted(volume, end - CHECKED_MW)), len(cost) - 1)
        steps.append(_Step(end, min(max(cost[level], lowest + margin), highest - margin), lowest, highest))
    return steps


def _within_rules(steps: list[_Step], count: int, least: float, most: float, kept: float) -> list[_Step] | None:
    """At most `count` steps, priced from `least` to `most`. Of those beyond `kept` MW, any may be left out."""
    steps = [step for step in steps if step.price <= most or step.end <= kept + TIE]
    for step in steps:
        step.price = min(max(step.price, least), most)
    if any(not step.lowest - CHECKED_PRICE / 2 <= step.price <= step.highest + CHECKED_PRICE / 2 for step in steps):
        return None
    while len(steps) > 1:
        losses = [_loss_of_joining(steps, index) for index in range(len(steps) - 1)]
        index = int(np.argmin(losses))
        if losses[index] <= TIE or (len(steps) > count and np.isfinite(losses[index])):
            steps[index + 1].highest = min(steps[index].highest, steps[index + 1].highest)
            del steps[index]
        elif len(steps) <= count:
            break
        elif steps[-2].end >= kept - TIE:
            steps.pop()
        else:
            return None
    return steps if (steps[-1].end if steps else 0.0) >= kept - TIE else None


def _loss_of_joining(steps: list[_Step], index: int) -> float:
    """If a step takes the price of the next: its volume x the rise. Infinite if that would change a clearing."""
    step, dearer = steps[index : index + 2]
    if dearer.price > max(step.price, step.highest - _CLEAR_OF_A_TIE) + TIE:
        return np.inf
    volume = step.end - (steps[index - 1].end if index else 0.0)
    return volume * float(np.arcsinh(dearer.price / USUAL_PRICE) - np.arcsinh(step.price / USUAL_PRICE))
