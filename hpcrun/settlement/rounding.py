"""Makes bids ready for an exchange: prices on its tick, volumes in its lots, and no ties."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hpcrun.errors import InputError
from hpcrun.lp.tolerances import TIE
from hpcrun.market.bids import Bids, Curve
from hpcrun.position.capability import least_reserve
from hpcrun.position.outcome import Outcome, own_prices, own_sales, unbacked_reserve
from hpcrun.problem.products import DAY_AHEAD, Product, Rules
from hpcrun.problem.system import System

# A solver's 29.9999999 is 30.
_NOISE = 1e-5


@dataclass(frozen=True)
class Rounding:
    price_tick: float = 0.01
    volume_lot: float = 0.1

    def of(self, rules: Rules) -> "Rounding":
        """A market may have a tick and a lot of its own."""
        return Rounding(rules.price_tick or self.price_tick, rules.volume_lot or self.volume_lot)


def check_tick(system: System, tick: float, setting: str = "--price-tick") -> None:
    for rules in system.markets.values():
        if (_up(rules.min_bid, rules.price_tick or tick) > rules.max_bid + _NOISE).any():
            raise InputError(f"{setting} {tick:g}: no multiple of it lies within the limits on the bid prices")


def _down(values: np.ndarray, step: float) -> np.ndarray:
    return step * np.floor((values + _NOISE) / step)


def _up(values: np.ndarray, step: float) -> np.ndarray:
    return step * np.ceil((values - _NOISE) / step)


def _rivals_prices(system: System, market: str) -> np.ndarray:
    """Of all their offers in all scenarios, by period."""
    if market == DAY_AHEAD:
        return np.concatenate([scenario.cost[system.is_priced] for scenario in system.scenarios])
    return np.concatenate([scenario.reserves[market].cost[system.reserve_rivals] for scenario in system.scenarios])


def on_grid(system: System, bids: Bids, rounding: Rounding, won: Sequence[Outcome] = ()) -> Bids:
    """Rounds down. Steps at the cap go a tick lower, and so do those in a tie in the outcomes `won`."""
    curves = {}
    for market, rules in system.markets.items():
        curve = bids.curves[market]
        levels = [own_prices(system, outcome)[market][:, None] for outcome in won]
        if won:
            levels += list(_rivals_prices(system, market))
        price = _prices(curve.price, levels, rules, rounding.of(rules).price_tick)
        # Rounding the cumulative curve loses less than one lot in all, however many steps there are.
        ends = _down(curve.ends, rounding.of(rules).volume_lot)
        if market == DAY_AHEAD:
            # What lies at the floor must run, so it is rounded up, as far as the rest of the curve leaves room.
            must_run = np.where(curve.price <= rules.floor + _NOISE, _up(curve.ends, rounding.volume_lot), 0)
            ends = np.maximum(ends, np.minimum(must_run.max(1), ends[:, -1])[:, None] * (curve.ends > _NOISE))
        curves[market] = Curve(price, curve.volume).with_ends(ends)
    return _valid(system, Bids.of(curves))


def within_own_limits(system: System, bids: Bids, lost: Sequence[Outcome], rounding: Rounding) -> Bids:
    """Whole lots more where a scenario has to run more than it sells, and less where it cannot deliver its sale."""
    lot = rounding.volume_lot
    ends = bids.energy.ends
    for outcome in lost:
        sold = outcome.da_dispatch[system.own]
        price = own_prices(system, outcome)[DAY_AHEAD][:, None]
        deliverable = np.where(outcome.undeliverable > TIE, sold - outcome.undeliverable, np.inf)
        most = _down(deliverable.clip(0), lot)
        ends = np.where(bids.energy.price <= price + TIE, np.minimum(ends, most[:, None]), ends)
        least = _up(sold + outcome.unsold, lot) * (outcome.unsold > TIE)
        last_taken = np.maximum((bids.energy.price < price - TIE).sum(1) - 1, 0)
        from_there_on = np.arange(ends.shape[1])[:, None] >= last_taken[:, None]
        ends = np.maximum(ends, least[:, None] * from_there_on)

    reserves = {}
    for product in system.products:
        curve = bids.reserves[product.name]
        if product.follows_day_ahead:
            # The reserve offered covers the droop minimum, and the energy offered covers that.
            least = _up(least_reserve(system, product), lot)[:, None]
            ends = np.maximum(ends, least)
            if system.must_back_offers:
                room = np.minimum(ends[:, -1], system.least_capacity - ends[:, -1])
                curve = curve.cut_to(_down(product.rules.over_blocks(np.minimum, room).clip(0), lot))
            curve = curve.with_ends(np.maximum(curve.ends, least))
        else:
            curve = _held(system, product, curve, lost, rounding.of(product.rules).volume_lot)
        reserves[product.name] = curve
    return _valid(system, Bids(bids.energy.with_ends(ends), reserves))


def _held(system: System, product: Product, curve: Curve, lost: Sequence[Outcome], lot: float) -> Curve:
    """Whole lots less, up to the price of each scenario that cannot hold its sale."""
    ends = curve.ends
    for outcome in lost:
        cleared = outcome.reserves[product.name]
        missing = unbacked_reserve(system, outcome, product.name)
        held = np.where(missing > TIE, cleared.dispatch[system.own] - missing, np.inf)
        most = _down(product.rules.over_blocks(np.minimum, held).clip(0), lot)
        is_taken = product.rules.over_blocks(np.logical_or, curve.price <= cleared.price + TIE)
        ends = np.where(is_taken, np.minimum(ends, most[:, None]), ends)
    return curve.with_ends(ends)


def short_of_price_drops(
    system: System, bids: Bids, won: Sequence[Outcome], lost: Sequence[Outcome], rounding: Rounding
) -> Bids:
    """One lot less, for each step at whose very end a scenario clears below the price that was counted on.

    A volume that exactly meets what rivals leave is a tie too: any price up to the next rival's clears it. With a
    lot less, that rival sets the price.
    """
    curves = {}
    for market, rules in system.markets.items():
        counted_on = np.array([own_prices(system, outcome)[market] for outcome in won])
        paid = np.array([own_prices(system, outcome)[market] for outcome in lost])
        sold = np.array([own_sales(system, outcome)[market] for outcome in lost])
        fell = (counted_on - paid > rounding.of(rules).price_tick + _NOISE) & (sold > _NOISE)
        curve = bids.curves[market]
        ties = (fell[:, :, None] & (abs(sold[:, :, None] - curve.ends) <= _NOISE)).any(0)
        shorter = curve.ends - rounding.of(rules).volume_lot * rules.over_blocks(np.logical_or, ties)
        curves[market] = curve.with_ends(_never_falling(shorter))
    return _valid(system, Bids.of(curves))


def _prices(price: np.ndarray, levels: list[np.ndarray], rules: Rules, tick: float) -> np.ndarray:
    """A step ties if it lies at the cap or at one of `levels`: the scenarios' prices and the rivals' offers."""
    ties = abs(price - rules.cap) <= _NOISE
    for level in levels:
        ties |= abs(price - level) <= _NOISE
    ties = rules.over_blocks(np.logical_or, ties)
    rounded = np.maximum(_down(price - 2 * _NOISE * ties, tick), _up(rules.min_bid, tick)[:, None])
    return np.round(_never_falling(rounded), 9) + 0.0


def _never_falling(steps: np.ndarray) -> np.ndarray:
    """Lowers each step to the least of those after it."""
    return np.minimum.accumulate(steps[:, ::-1], axis=1)[:, ::-1]


def _valid(system: System, bids: Bids) -> Bids:
    """Joins steps of one price, and withdraws a reserve offer that has shrunk below the unit's minimum."""
    reserves = {}
    for product in system.products:
        curve = bids.reserves[product.name]
        is_enough = curve.total >= product.min_offer[:, None] - _NOISE
        reserves[product.name] = _joined(Curve(curve.price, curve.volume * is_enough[:, None]))
    return Bids(_joined(bids.energy), reserves)


def _joined(curve: Curve) -> Curve:
    packed = curve.packed()
    highest = curve.price.max(1, keepdims=True, initial=-np.inf)
    return Curve(np.where(np.isnan(packed.price), highest, packed.price), np.round(np.nan_to_num(packed.volume), 9))
