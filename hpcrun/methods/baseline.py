"""The competitive baseline: the bids with the least expected true cost, against which market power is measured."""

from collections.abc import Iterator

import numpy as np

from hpcrun.lp.tolerances import bound_slack
from hpcrun.position.outcome import Solution
from hpcrun.problem.system import System
from hpcrun.settlement.power import expected_true_cost

# Of the profit: the baseline is sought to within the solve's gap, but no nearer than this.
_FINEST_GAP = 1e-4
# Of the profit: a baseline that is not proven this near the least true cost comes with a warning.
_PROVEN_WITHIN = 0.05


class Baseline:
    """What the planner has found so far. It maximises, so its bounds are the negatives of costs."""

    def __init__(self, system: System, wanted_gap: float) -> None:
        self.system = system
        self.wanted_gap = max(wanted_gap, _FINEST_GAP)
        self.best: Solution | None = None
        self.true_cost = np.inf  # with any penalty
        self.least_true_cost = -np.inf  # proven
        self.is_finished = False

    @property
    def is_closed(self) -> bool:
        if self.best is None:
            return False
        return self.true_cost - self.least_true_cost <= self.wanted_gap * max(abs(self.best.profit), 1.0)

    def offer(self, candidate: Solution) -> None:
        true_cost = expected_true_cost(self.system, candidate.outcomes) + candidate.penalty
        if true_cost < self.true_cost:
            self.best = candidate
            self.true_cost = true_cost

    def offer_bound(self, bound: float, with_foresight: bool = False) -> None:
        self.least_true_cost = max(self.least_true_cost, -bound)

    def cautions(self, other: Solution) -> Iterator[str]:
        """For a result that compares `other` with the baseline."""
        if self.best is None:
            cause = "none were found that keep its limits" if self.is_finished else "time ran out; raise time_limit"
            yield f"market power is not measured, as there are no competitive bids: {cause}"
            return
        scale = max(abs(self.best.profit), abs(other.profit), 1.0)
        excess = self.true_cost - expected_true_cost(self.system, other.outcomes) - other.penalty
        unproven = self.true_cost - self.least_true_cost
        if excess > max(self.wanted_gap * scale, 1.0) + bound_slack(self.true_cost):
            yield (
                f"the competitive baseline is only an approximation: these bids have a true cost {excess:,.0f} EUR "
                "below it, so the measures of market power are not to be trusted"
            )
        elif unproven > max(self.wanted_gap, _PROVEN_WITHIN) * scale + bound_slack(self.true_cost):
            doubt = f"up to {unproven:,.0f} EUR" if np.isfinite(unproven) else "an unknown amount"
            advice = "" if self.is_finished else "; raise time_limit"
            yield (
                f"the competitive baseline is only an approximation: its true cost may lie {doubt} above the least, "
                f"and the loss of welfare as much too low{advice}"
            )
