"""Rows that hold one auction's sales to a rising curve through its points, in a given order."""

from collections.abc import Mapping

import numpy as np

from hpcrun.lp.program import Program, Sum
from hpcrun.lp.tolerances import CHECKED_MW
from hpcrun.methods.planner.auctions import Auction, as_points
from hpcrun.problem.products import DAY_AHEAD

# Of a reserve: a day-ahead sale that exceeds it by less is taken to limit it.
_NEARLY_ALL = 0.01


class Chain:
    """`sales` are columns by market, bidder, scenario and period. `committed` is the day-ahead MW by period."""

    def __init__(
        self,
        program: Program,
        auction: Auction,
        order: np.ndarray,
        sales: Mapping[str, np.ndarray],
        committed: np.ndarray,
    ) -> None:
        self.committed = committed
        self.program = program
        self.auction = auction
        sold = sales[auction.market][auction.bidders]
        # What the curve offers at the price, but the day-ahead sale does not allow.
        self.unsold = program.variables("offered_unsold", sold.shape, 0, 0)
        # offered at the price = offered at the point before + rise
        self.rise = program.variables("curve_rise", (len(sold), *order.shape))
        rows = program.equal("along_the_curve", self.rise.shape, 0, (-1, self.rise))
        for part in (sold, self.unsold):
            along = np.take_along_axis(as_points(part, auction.rules), order[None], 1)
            program.add(rows, along)
            program.add(rows[:, 1:], along[:, :-1], -1)
        if not auction.takes_all_below_price:
            self.total = program.variables("reserve_total", sold.shape[1:])
            program.equal("reserve_total", self.total.shape, 0, (-1, self.total), Sum(1, sold))
            self.energy_beyond = program.variables("sale_beyond_reserve", self.total.shape)
            energy = Sum(1, sales[DAY_AHEAD])
            program.equal(
                "sale_beyond_reserve", self.total.shape, -committed, energy, (-1, self.total), (-1, self.energy_beyond)
            )

    def allow_rises(self, rises: np.ndarray | bool) -> None:
        """By point and block: where the curve has a step."""
        self.program.upper[self.rise] = np.where(rises, np.inf, 0)

    def limit_steps(self, milp: Program) -> None:
        """In a copy of the program: no more rises than the market allows steps."""
        most = self.auction.most.max(1)[:, None, None]
        is_step = milp.binaries("is_step", self.rise.shape)
        milp.at_most("rise_needs_step", self.rise.shape, 0, (1, self.rise), (-most, is_step))
        steps = is_step.swapaxes(0, 1)
        milp.at_most("step_count", steps.shape[1:], self.auction.rules.segments, Sum(1, steps))

    def let_sale_limit_reserve(self, relaxed: Mapping[str, np.ndarray], rising: Mapping[str, np.ndarray]) -> bool:
        """A small day-ahead sale lets a point sell less reserve than its curve offers. Returns whether any does so.

        It is allowed where the `relaxed` plan does that and the `rising` one could not, at the nearest corner of the
        residual demand.
        """
        if self.auction.takes_all_below_price:
            return False
        reserve = relaxed[self.auction.market].sum(0)
        is_limited = relaxed[DAY_AHEAD].sum(0) + self.committed <= (1 + _NEARLY_ALL) * reserve + CHECKED_MW
        is_limited &= reserve < rising[self.auction.market].sum(0) - CHECKED_MW
        edges = self.auction.residual.edges
        corner = np.take_along_axis(edges, np.abs(edges - reserve).argmin(0)[None], 0)[0]
        self.program.upper[self.unsold[:, is_limited]] = np.inf
        self.program.upper[self.energy_beyond[is_limited]] = 0
        self.program.fix(self.total[is_limited], corner[is_limited])
        return bool(is_limited.any())

    def follow_curve(self) -> None:
        """Undoes `let_sale_limit_reserve`."""
        self.program.upper[self.unsold] = 0
        self.program.upper[self.energy_beyond] = np.inf
        self.release_totals()

    def release_totals(self) -> None:
        """Where the sale limits the reserve, that need no longer lie at a corner."""
        self.program.lower[self.total] = 0
        self.program.upper[self.total] = np.inf

    def add_unsold(self, sales: Mapping[str, np.ndarray], values: np.ndarray) -> None:
        """Makes the sales into what the curve offers at each point."""
        sales[self.auction.market][self.auction.bidders] += values[self.unsold]
