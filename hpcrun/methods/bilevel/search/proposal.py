"""Proposes new curves for some periods, from the residual demands around a clearing in each scenario."""

from collections.abc import Sequence

import numpy as np

from hpcrun.lp.solver import Solver
from hpcrun.lp.tolerances import EQUAL, TIE
from hpcrun.market.bids import Bids, within_limits
from hpcrun.market.day_ahead import DayAhead
from hpcrun.methods.bilevel.search.period import PeriodMarket, Proposal, ReserveCurve
from hpcrun.methods.bilevel.search.residual import Reference, residual_demand
from hpcrun.position.capability import largest_output, must_run, trimmed
from hpcrun.problem.system import System

# Of the FCR-N curves that the periods of a block would like, so many are tried in all of them.
_BLOCK_TRIALS = 3
# Volumes at which the steps of a proposal can end. The polish moves them from there.
_POINTS = 33


def sales_path(system: System, points: int = _POINTS, bend: np.ndarray | float = 1.0) -> np.ndarray:
    """MW by point, bidder and period, from nothing to the largest output. A bidder with more `bend` rises later."""
    return np.linspace(0, 1, points)[:, None, None] ** np.reshape(bend, (-1, 1)) * largest_output(system)


def random_path(system: System, rng: np.random.Generator) -> np.ndarray:
    """Other points each time, and in every other path the bidders rise at different speeds."""
    bend = np.exp(rng.normal(0, 0.15) + rng.integers(2) * rng.normal(0, 0.8, len(system.own)) * (len(system.own) > 1))
    return sales_path(system, int(rng.integers(_POINTS, 3 * _POINTS // 2)), bend)


def _joint_reserve_curve(bids: Bids, period: int) -> ReserveCurve:
    price = bids.fcr_price[..., period].ravel()
    volume = bids.fcr_volume[..., period].ravel()
    prices, step = np.unique(price[volume > TIE], return_inverse=True)
    ends = np.bincount(step, volume[volume > TIE]).cumsum()
    steps = bids.fcr_price.shape[1]
    return ReserveCurve(prices[-steps:], ends[-steps:])


def _propose_block(periods: Sequence[PeriodMarket], bids: Bids, rng: np.random.Generator) -> list[Proposal]:
    """The periods of a block share one FCR-N curve."""
    if len(periods) == 1:
        return [periods[0].best_proposal(_joint_reserve_curve(bids, periods[0].period))]
    current = _joint_reserve_curve(bids, periods[0].period)
    wishes = [periods[index].best_proposal(current).reserve for index in rng.permutation(len(periods))[:_BLOCK_TRIALS]]
    trials = [[period.best_energy_curve(reserve) for period in periods] for reserve in (*wishes, current)]
    return max(trials, key=lambda proposals: sum(proposal.energy.value for proposal in proposals))


def _write_curve(price: np.ndarray, volume: np.ndarray, step_prices: np.ndarray, ends: np.ndarray, top: float) -> None:
    """Fills arrays by bidder and segment. Spare steps wait at the top for the polish to use them."""
    used = ends.shape[1]
    price[:] = top
    volume[:] = 0
    price[:, :used] = step_prices
    volume[:, :used] = np.diff(ends, axis=1, prepend=0)


def _write_proposal(bids: Bids, period: PeriodMarket, proposal: Proposal) -> None:
    """Shares the FCR-N curve in line with the room that each bidder's day-ahead curve leaves it."""
    system = period.system
    at = period.period
    energy_ends = period.sales[proposal.energy.ends].T
    energy_prices = period.bidder_prices(proposal.energy)
    _write_curve(bids.da_price[..., at], bids.da_volume[..., at], energy_prices, energy_ends, system.day_ahead.cap)
    offered = energy_ends.max(1, initial=0)
    room = np.minimum(offered, system.least_capacity[:, at] - offered).clip(EQUAL)
    reserve_ends = (room / room.sum())[:, None] * proposal.reserve.ends
    _write_curve(
        bids.fcr_price[..., at], bids.fcr_volume[..., at], proposal.reserve.prices, reserve_ends, system.fcr.cap
    )


def propose(
    markets: Sequence[DayAhead],
    references: Sequence[Reference],
    bids: Bids,
    sales: np.ndarray,
    rng: np.random.Generator,
    solver: Solver,
    share: float = 1.0,
    undercut: float = 0.0,
) -> Bids | None:
    """New curves for a random share of the FCR-N blocks. With `undercut`, steps lie so far below every tie."""
    system = markets[0].system
    new = bids.map(np.copy)
    swept = solver.map(lambda at: residual_demand(markets[at], references[at], sales, solver), range(len(markets)))
    residuals = [residual for residual in swept if residual is not None]
    if len(residuals) < len(swept):
        return None
    blocks = rng.permutation(len(system.fcr.block_starts))
    least = must_run(system).sum(0)
    blocks = blocks[: max(round(share * len(blocks)), 1)]
    for block in blocks:
        solver.check_time()
        periods = [
            PeriodMarket(system, at, residuals, sales[..., at], least[at], undercut, rng)
            for at in np.flatnonzero(system.fcr.block == block).tolist()
        ]
        for period, proposal in zip(periods, _propose_block(periods, bids, rng), strict=True):
            _write_proposal(new, period, proposal)
    headroom = system.least_capacity - new.fcr_volume.sum(1)
    return trimmed(system, within_limits(system, new), np.where(np.isin(system.fcr.block, blocks), headroom, np.inf))
