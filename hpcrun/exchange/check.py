"""Settles orders on price paths that their solve did not see, and says what goes wrong there."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import xarray as xr

from hpcrun.errors import SolverError
from hpcrun.exchange.foresight import foresight_profit
from hpcrun.exchange.paths import PricePath, at_given_prices, unseen_paths
from hpcrun.lp.solver import Solver
from hpcrun.market.bids import Bids
from hpcrun.problem.arrays import to_arrays
from hpcrun.problem.schema import Problem
from hpcrun.results.dataset import stored_outcomes
from hpcrun.results.files import stored_problem
from hpcrun.solving.settle import settle_bids
from hpcrun.solving.solve import usable_cores

# What counts as large: a share of what is sold, and a share of the profit with foresight plus so many EUR.
LARGE_VOLUME_SHARE = 0.005
LARGE_LOSS_SHARE = 0.1
LARGE_LOSS_EUR = 15_000.0

_TURNS = 4
_TURNS_WITH_GENERATORS = 2  # each settlement is then a MILP


@dataclass(frozen=True)
class Settled:
    """The orders on one path, in MWh, MW h of reserve and EUR."""

    path: str
    sold: float
    undeliverable: float
    unsold: float
    reserve_sold: float
    reserve_not_held: float
    profit: float
    foresight: float  # with the same reserves, and the best day-ahead sales for this path
    result: xr.Dataset  # the verified settlement
    rounding_loss: float  # the most that whole lots leave unsold

    @property
    def forgone(self) -> float:
        return max(self.foresight - self.profit, 0.0)

    @property
    def undeliverable_share(self) -> float:
        return self.undeliverable / self.sold if self.sold else 0.0

    @property
    def fails_to_deliver(self) -> bool:
        return self.undeliverable_share > LARGE_VOLUME_SHARE

    @property
    def fails_to_sell(self) -> bool:
        return self.unsold > LARGE_VOLUME_SHARE * self.sold + self.rounding_loss

    @property
    def fails_to_hold(self) -> bool:
        return self.reserve_not_held > LARGE_VOLUME_SHARE * self.reserve_sold + self.rounding_loss

    @property
    def forgoes_much(self) -> bool:
        return self.is_far_below(self.foresight)

    def is_far_below(self, foresight: float) -> bool:
        """The share is of the bid day's profit, as what a look-ahead earns is not at stake."""
        of_the_day = foresight - self.result["profit_look_ahead"].item()
        return foresight - self.profit > LARGE_LOSS_SHARE * abs(of_the_day) + LARGE_LOSS_EUR


@dataclass(frozen=True)
class Check:
    settled: Sequence[Settled]
    unsettled: Sequence[str]  # why, for each path that could not be settled

    @property
    def summary(self) -> str:
        if not self.settled:
            return "the orders could be settled on no unseen price path"
        undeliverable = max(one.undeliverable for one in self.settled)
        unsold = max(one.unsold for one in self.settled)
        forgone = max(one.forgone for one in self.settled)
        return (
            f"on {len(self.settled)} unseen price paths, at worst {undeliverable:,.1f} MWh are undeliverable, "
            f"{unsold:,.1f} MWh must run unsold, and {forgone:,.0f} EUR are forgone"
        )

    def alarms(self) -> Iterator[str]:
        """One for each kind of failure, with its worst path."""
        if failed := [one for one in self.settled if one.fails_to_deliver]:
            worst = max(failed, key=lambda one: one.undeliverable)
            amount = f"{worst.undeliverable:,.1f} MWh ({worst.undeliverable_share:.1%} of the sales) cannot be produced"
            yield self._alarm("UNDELIVERABLE", failed, worst, amount)
        if failed := [one for one in self.settled if one.fails_to_hold]:
            worst = max(failed, key=lambda one: one.reserve_not_held)
            amount = f"{worst.reserve_not_held:,.1f} of the {worst.reserve_sold:,.1f} MW h that are sold cannot be held"
            yield self._alarm("RESERVE NOT HELD", failed, worst, amount)
        if failed := [one for one in self.settled if one.fails_to_sell]:
            worst = max(failed, key=lambda one: one.unsold)
            yield self._alarm("UNSOLD", failed, worst, f"{worst.unsold:,.1f} MWh must be produced but are not sold")
        if failed := [one for one in self.settled if one.forgoes_much]:
            worst = max(failed, key=lambda one: one.forgone)
            amount = f"the orders earn {worst.profit:,.0f} EUR, {worst.forgone:,.0f} less than with foresight"
            yield self._alarm("PROFIT FORGONE", failed, worst, amount)
        for cause in self.unsettled:
            yield f"NOT CHECKED on the price path {cause}"

    def _alarm(self, kind: str, failed: Sequence[Settled], worst: Settled, amount: str) -> str:
        where = f"{len(failed)} of {len(self.settled)} unseen price paths"
        return f'{kind} on {where}. The worst is "{worst.path}": {amount}'


def check_orders(result: xr.Dataset, orders: Bids, lot: float, paths: Sequence[PricePath] | None = None) -> Check:
    """`orders` are the result's bids, made ready for the exchange in lots of this size."""
    problem = stored_problem(result)
    system = to_arrays(problem)
    if paths is None:
        paths = list(unseen_paths(result, system, _TURNS_WITH_GENERATORS if problem.generators else _TURNS))

    def attempt(path: PricePath) -> Settled | str:
        try:
            return _settle_on(path.name, at_given_prices(result, problem, system, path), orders, lot)
        except SolverError as error:
            return f'"{path.name}": {error}'

    found = Solver(threads=usable_cores()).map(attempt, paths)
    return Check([one for one in found if isinstance(one, Settled)], [one for one in found if isinstance(one, str)])


def _settle_on(name: str, problem: Problem, orders: Bids, lot: float) -> Settled:
    settled = settle_bids(problem, orders, "against")
    system = to_arrays(problem)
    (outcome,) = stored_outcomes(settled, problem, system)
    is_own = settled["strategic"] == 1

    def total(values: xr.DataArray) -> float:
        return problem.period_hours * float(values.sum())

    return Settled(
        path=name,
        sold=total(settled["da_dispatch"].where(is_own)),
        undeliverable=total(settled["undeliverable"]),
        unsold=total(settled["unsold"]),
        reserve_sold=total(settled["reserve_sold"].where(is_own)),
        reserve_not_held=total(settled["reserve_not_held"]),
        profit=settled["expected_profit"].item(),
        foresight=foresight_profit(system, outcome, Solver()),
        result=settled,
        rounding_loss=lot * len(problem.bidders) * problem.periods * problem.period_hours,
    )
