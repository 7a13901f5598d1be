"""Solves one random problem in every way, and lists what contradicts what.

Every solve has a budget in rounds, so a seed gives the same findings on every run.
"""

import logging
import traceback
import warnings
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field

import numpy as np

import hpcrun
from hpcrun.api import settle
from hpcrun.errors import BoundRefuted
from hpcrun.lp.tolerances import bound_slack
from hpcrun.market.day_ahead import markets_of
from hpcrun.problem.arrays import to_arrays
from hpcrun.results.dataset import stored_bids
from tests.bound_checks import lagrangian_bound, true_clearings_ruled_out
from tests.judge import referee_faults, referee_knows, solve_as_large, solve_in_rounds
from tests.wide_problems import wide_data

# A settlement's MILP stops at this share of a scenario's profit.
_SETTLEMENT_GAP = 2e-4


@dataclass
class Findings:
    """`profits` holds only those of verified clearings. Keys name the method."""

    seed: int
    faults: list = field(default_factory=list)
    profits: dict = field(default_factory=dict)
    bounds: dict = field(default_factory=dict)
    statuses: dict = field(default_factory=dict)
    # Settlements that say that their bids sell more than the plants can give. They have no profit to compare.
    beyond_limits: list = field(default_factory=list)
    was_refereed: bool = False


class _DroppedBids(logging.Handler):
    def __init__(self, report):
        super().__init__(logging.WARNING)
        self.report = report

    def emit(self, record):
        if "failed verification" in record.getMessage():
            self.report(record.getMessage())


class Check:
    def __init__(self, seed, rounds, shape):
        self.data = wide_data(seed, shape)
        self.rounds = rounds
        self.found = Findings(seed)
        self.problem = hpcrun.parse_problem(self.data)
        self.system = to_arrays(self.problem)
        self.results = {}

    @contextmanager
    def watching(self, name):
        """An exception, a refuted bound, and bids that a solve had to drop are all faults."""
        handler = _DroppedBids(lambda what: self.fault(name, what))
        log = logging.getLogger("hpcrun")
        log.addHandler(handler)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("error", BoundRefuted)
                yield
        except hpcrun.InputError as error:
            self.found.statuses[name] = "infeasible"
            if "infeasible" not in str(error):
                self.fault(name, str(error))
        except Exception:
            self.fault(name, traceback.format_exc(limit=-4))
        finally:
            log.removeHandler(handler)

    def fault(self, name, what):
        self.found.faults.append(f"{name}: {what}")

    def solve(self, name, solve, **settings):
        with self.watching(name):
            result = solve(self.problem, **settings)
            self.found.statuses[name] = result.status.item()
            self.found.bounds[name] = result.profit_bound.item()
            self.found.bounds[f"{name} with foresight"] = result.perfect_information_bound.item()
            if result.status == "no_solution":
                return
            self.results[name] = result
            faults = list(hpcrun.verify(result).faults)
            if referee_knows(self.data):
                faults += [f"the referee finds {fault}" for fault in referee_faults(self.data, result)]
                self.found.was_refereed = True
            for fault in faults:
                self.fault(name, fault)
            self.found.profits[name] = result.expected_profit.item()

    def settled(self, name, bids, ties="producer"):
        """What the bids earn, or NaN if they break a limit. A settlement that fails verification raises: a fault."""
        with self.watching(name):
            settlement = settle(self.problem, bids, ties=ties)
            if settlement["keeps_limits"].all():
                self.found.profits[name] = settlement.expected_profit.item()
            else:
                self.found.beyond_limits.append(name)
        return self.found.profits.get(name, np.nan)

    def check_settlements(self):
        name = max(self.results, key=self.found.profits.get)
        result = self.results[name]
        stated = self.found.profits[name]
        bids = stored_bids(result)
        slack = bound_slack(stated) + _SETTLEMENT_GAP * abs(result.profit).max().item()
        won = self.settled("ties won", bids)
        lost = self.settled("ties lost", bids, "against")
        # Where the producer's water reaches a rival, the same bids can have several clearings.
        if not won >= stated - slack and not self.system.feeds_rivals:
            self.fault(name, f"its bids earn {stated:.4f}, but settle at {won:.4f}")
        if lost > np.fmax(won, stated) + slack:
            self.fault(name, f"its bids earn more when ties are lost, {lost:.4f}, than {np.fmax(won, stated):.4f}")

    def check_bounds(self):
        profits = self.found.profits
        best = max(profits, key=profits.get)
        for name, bound in self.found.bounds.items():
            if bound < profits[best] - bound_slack(profits[best]):
                self.fault(name, f"its bound of {bound:.4f} is below the profit of {best}, {profits[best]:.4f}")
        for name in (name for name, status in self.found.statuses.items() if status == "infeasible"):
            self.fault(name, f"calls the problem infeasible, but {best} has bids")

    def run_bounds(self):
        self.solve("large", solve_as_large, rounds=2 * self.rounds)
        if self.found.profits:
            with self.watching("Lagrangian"):
                self.found.bounds["Lagrangian"] = lagrangian_bound(self.system, stages=70)
                self.check_ranges()
            self.check_bounds()
        return self.found

    def check_ranges(self):
        """On a longer day, where reservoirs fill and empty more than once."""
        data = wide_data(self.found.seed, "cascade", periods=12, scenarios=1)
        with suppress(hpcrun.InputError):
            market = markets_of(to_arrays(hpcrun.parse_problem(data)))[0]
            for fault in true_clearings_ruled_out(market, np.random.default_rng(self.found.seed)):
                self.fault("ranges", fault)

    def run(self):
        self.solve("price_taker", solve_in_rounds, method="price_taker", rounds=np.inf)
        self.solve("exact", solve_in_rounds, method="exact", rounds=2 * self.rounds)
        self.solve("paper", solve_in_rounds, method="paper", rounds=self.rounds)
        self.solve("large", solve_as_large, rounds=self.rounds)
        if self.results:
            self.check_settlements()
        if self.found.profits:
            self.check_bounds()
        return self.found


def check_seed(seed, rounds):
    """`paper` and the large-scale path get so many rounds each, and `exact` twice that."""
    return Check(seed, rounds, None).run()


def check_cascade(seed, rounds):
    """Only the bounds, on a problem with several scenarios and small reservoirs."""
    return Check(seed, rounds, "cascade").run_bounds()
