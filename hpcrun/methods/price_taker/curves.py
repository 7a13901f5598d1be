"""Offer curves against prices that are given. A *point* is a scenario and a period in which a curve meets a price."""

from dataclasses import dataclass

import numpy as np

from hpcrun.lp.program import Program, Sum
from hpcrun.lp.tolerances import TIE
from hpcrun.problem.system import Rules


def as_points(values: np.ndarray, rules: Rules) -> np.ndarray:
    """From scenario, bidder and period to point, bidder and block. A short last block repeats its last period."""
    starts, periods = rules.block_starts, len(rules.block)
    period = np.minimum(starts + np.arange(np.bincount(rules.block).max())[:, None], periods - 1)
    return values[:, :, period].transpose(0, 2, 1, 3).reshape(-1, values.shape[1], len(starts))


@dataclass(frozen=True, eq=False)
class Curves:
    """One market's curves in a program."""

    rules: Rules
    step_price: np.ndarray  # step, bidder, block; ascending
    ends: np.ndarray  # columns of the volume offered up to each step, from 0 steps on

    def offered(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Prices and volumes by bidder, segment and period. Steps in use come first."""
        volume = np.diff(values[self.ends], axis=0)
        volume = np.where(volume > TIE, volume, 0.0)
        spare = ((0, max(self.rules.segments - len(volume), 0)), (0, 0), (0, 0))
        volume, price = np.pad(volume, spare), np.pad(self.step_price, spare)
        price = np.where(volume > 0, price, self.rules.max_bid[:, self.rules.block_starts])
        order = np.argsort(volume <= 0, axis=0, kind="stable")[: self.rules.segments]
        price, volume = (np.take_along_axis(part, order, 0).swapaxes(0, 1) for part in (price, volume))
        return price[..., self.rules.block], volume[..., self.rules.block]

    def has_too_many_steps(self, values: np.ndarray) -> bool:
        return bool(((np.diff(values[self.ends], axis=0) > TIE).sum(0) > self.rules.segments).any())


def step_at_every_price(price: np.ndarray, rules: Rules) -> np.ndarray:
    """`price` is by scenario, bidder and period."""
    return np.sort(as_points(np.clip(price, rules.min_bid, rules.max_bid), rules), axis=0)


def add_curves(
    program: Program, rules: Rules, step_price: np.ndarray, price: np.ndarray, sold: np.ndarray, offered: np.ndarray
) -> Curves:
    """offered below the price <= sold <= offered at or below the price <= `offered`

    A point that has its price to itself takes a step at that price in full, so that the curve needs no tie.
    """
    price, sold = as_points(price, rules), as_points(sold, rules)
    ends = program.variables("curve", (len(step_price) + 1, *step_price.shape[1:]))
    program.fix(ends[0], 0)
    # Of several steps at one price, only the first is used.
    is_new = np.diff(step_price, axis=0, prepend=-np.inf) > TIE
    program.constrain("curve_rises", step_price.shape, 0, np.where(is_new, np.inf, 0), (1, ends[1:]), (-1, ends[:-1]))
    program.equal("curve_total", ends[-1].shape, 0, (1, ends[-1]), (-1, offered[:, rules.block_starts]))
    below, within = ((step_price[:, None] < price + margin).sum(0) for margin in (-TIE, TIE))
    is_shared = (np.abs(price[:, None] - price) <= TIE).sum(0) > 1
    least, most = (np.take_along_axis(ends, steps, 0) for steps in (below, within))
    program.constrain("sold_within_offer", sold.shape, np.where(is_shared, -np.inf, 0), 0, (1, sold), (-1, most))
    program.at_least("sold_below_price", int(is_shared.sum()), 0, (1, sold[is_shared]), (-1, least[is_shared]))
    return Curves(rules, step_price, ends)


def limit_steps(program: Program, curves: Curves, largest: np.ndarray) -> None:
    """At most as many steps have a volume as the market allows."""
    used = program.binaries("step_in_use", curves.step_price.shape)
    volume = (1, curves.ends[1:]), (-1, curves.ends[:-1])
    program.at_most("unused_step", used.shape, 0, *volume, (-largest.max(1, keepdims=True), used))
    program.at_most("step_count", used.shape[1:], curves.rules.segments, Sum(1, used))


def fewer_steps(curves: Curves, values: np.ndarray, may_start_late: bool) -> np.ndarray:
    """The prices of as many steps as are allowed, whose curve lies nearest to this one in least squares.

    With `may_start_late`, the curve may offer nothing at the lowest prices.
    """
    volume, count = values[curves.ends[1:]], len(curves.step_price)
    total, squares = (np.cumsum(np.concatenate([0 * part[:1], part]), axis=0) for part in (volume, volume**2))
    size = (np.arange(count + 1) - np.arange(count + 1)[:, None])[:, :, None, None]
    # By first and end: the error if these steps become one. A tiny cost for each makes empty steps come last.
    error = squares - squares[:, None] - (total - total[:, None]) ** 2 / np.maximum(size, 1) + TIE * (size > 0)
    error = np.where(size >= 0, error, np.inf)
    least = squares if may_start_late else np.where(squares <= TIE, squares, np.inf)
    best_first = []
    for _ in range(curves.rules.segments):
        extended = least[:, None] + error
        best_first.append(extended.argmin(0))
        least = extended.min(0)
    firsts = [np.full(volume.shape[1:], count)]
    for choice in reversed(best_first):
        firsts.append(np.take_along_axis(choice, firsts[-1][None], 0)[0])
    highest = curves.rules.max_bid[None, :, curves.rules.block_starts]
    return np.take_along_axis(np.concatenate([curves.step_price, highest]), np.array(firsts[:0:-1], int), 0)
