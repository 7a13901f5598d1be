"""One market's revenue and offer curve in the producer's plan, either relaxed or held to a pattern."""

import numpy as np

from hpcrun.lp.program import Program
from hpcrun.lp.tolerances import CHECKED_MW, TIE
from hpcrun.methods.planner.chain import Pattern, best_pattern, pays_more
from hpcrun.methods.planner.residual import Residual
from hpcrun.methods.price_taker.curves import as_points
from hpcrun.problem.system import Rules

# What a pattern is taken to lose by missing a relaxed volume: EUR/MWh on each MW, and more on a miss of all volume.
_LOSS_NEARBY, _LOSS_FAR_OFF = 0.5, 10.0


class Sales:
    """Arrays are by point and block, with the points in the order of their mean price.

    At first the producer is paid the hull of its revenue, and no point depends on another.
    """

    def __init__(
        self,
        program: Program,
        rules: Rules,
        residual: Residual,
        sold: np.ndarray,
        offered: np.ndarray,
        weight: np.ndarray,
    ) -> None:
        self.program, self.rules = program, rules
        self._order = np.argsort(as_points(residual.mean_price[:, None], rules)[:, 0], axis=0, kind="stable")
        self.sold, self.residual = self._chained(sold), self._chained_residual(residual)
        # A short last block repeats a point, which must be paid only once.
        self._weight = self._chained(np.broadcast_to(weight, sold.shape)) / (self.sold[:, None] == self.sold).sum(0)
        self._slope, self._width = self.residual.hull()
        shape, offered = self.sold.shape, offered[rules.block_starts]

        # sold = the pieces of the hull, or what is paid a pattern's price
        self._pieces = program.variables("revenue_piece", self._slope.shape, 0, self._width, self._weight * self._slope)
        self._paid = program.variables("sold_at_price", shape, 0, 0)
        program.add_sum(program.equal("sale_of_pieces", shape, 0, (1, self.sold), (-1, self._paid)), self._pieces, -1)
        # sold[point] = sold[point - 1] + rise
        self._rise = program.variables("curve_rise", shape, -np.inf, np.inf)
        program.add(
            program.equal("along_the_curve", shape, 0, (1, self.sold), (-1, self._rise))[1:], self.sold[:-1], -1
        )
        # offered = sold + unsold
        self._unsold = program.variables("offered_unsold", shape)
        program.equal("sold_within_offer", shape, 0, (1, offered), (-1, self.sold), (-1, self._unsold))

    def _chained(self, values: np.ndarray) -> np.ndarray:
        """From scenario and period to point and block."""
        return np.take_along_axis(as_points(values[:, None], self.rules)[:, 0], self._order, 0)

    def _chained_residual(self, residual: Residual) -> Residual:
        return Residual(*(np.array([self._chained(step) for step in part]) for part in (residual.price, residual.end)))

    def by_scenario(self, of_points: np.ndarray) -> np.ndarray:
        """Back to scenario and period, for a market whose blocks are single periods."""
        return np.take_along_axis(of_points, np.argsort(self._order, axis=0), 0)

    @property
    def changing_columns(self) -> np.ndarray:
        return np.concatenate([part.ravel() for part in (self._pieces, self._paid, self._rise, self._unsold)])

    def order_where_proven(self, worst: Residual) -> None:
        """A point sells at least as much as the one before, if its `worst` prices beat that one's best.

        Assumes that a market takes all that is offered below its price, which FCR-N does not.
        """
        later, earlier = self._chained_residual(worst).of_points(slice(1, None)), self.residual.of_points(slice(-1))
        is_ordered = pays_more(later, earlier)
        self.program.lower[self._rise[1:][is_ordered]] = 0
        # The later point's limit implies the earlier one's, and presolve drops a row with a free column.
        self.program.lower[self._unsold[:-1][is_ordered]] = -np.inf

    def relax(self, rises: np.ndarray | bool = True) -> None:
        """Pays the hull along a curve that rises only where it is allowed to. That is no bound."""
        program = self.program
        program.upper[self._pieces], program.upper[self._unsold[-1]] = self._width, 0
        program.fix(self._paid, 0)
        program.lower[self._rise], program.upper[self._rise] = 0, np.where(rises, np.inf, 0)

    def hold(self, pattern: Pattern) -> None:
        program = self.program
        self.relax(pattern.rises)
        program.upper[self._pieces] = 0
        program.lower[self._paid], program.upper[self._paid] = pattern.least, pattern.most
        program.gain[self._paid] = self._weight * pattern.price

    def nearest_pattern(self, values: np.ndarray, stiffness: float) -> Pattern | None:
        """Weighs the revenue lost against the hull with the distance from the relaxed volumes in `values`."""
        target, residual = values[self.sold], self.residual
        corners = np.unique(np.round(residual.end.reshape(-1, target.shape[1]) / TIE) * TIE, axis=0)
        if len(corners) > 2 * len(residual.end):
            # Where the points' steps end at different volumes, each brings the two ends beside its target.
            step = residual.step_of(target[None])
            corners = np.vstack([np.take_along_axis(part, step, 0)[0] for part in (residual.start, residual.end)])
        candidates = np.vstack([0 * target[:1], corners, target.clip(0)])
        volume = np.broadcast_to(candidates[:, None], (len(candidates), *target.shape))
        piece_start = self._width.cumsum(0) - self._width
        on_pieces = np.clip(volume - piece_start[:, None], 0, self._width[:, None])
        below_hull = (on_pieces * self._slope[:, None]).sum(0) - volume * residual.price_of(volume)
        miss = np.abs(volume - target)
        miss_cost = miss * (_LOSS_NEARBY + _LOSS_FAR_OFF * miss / max(residual.end.max(), CHECKED_MW))
        return best_pattern(
            self.rules, residual, candidates, -(self._weight + TIE) * (below_hull + stiffness * miss_cost)
        )
