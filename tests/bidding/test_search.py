"""Parts of the search whose failure would only show as worse bids."""

import highspy
import numpy as np
import pytest

import hpcrun
from hpcrun.bidding.price_taker.method import price_taker
from hpcrun.bidding.search.dive import dive
from hpcrun.bidding.search.residual import residual_demand
from hpcrun.bidding.search.rounds import Search
from hpcrun.lp.solver import Solver
from hpcrun.market.day_ahead import markets_of
from hpcrun.market.outcome import profit
from hpcrun.problem.arrays import to_arrays
from tests.hand_problems import hand_problem
from tests.random_problems import random_problem


@pytest.mark.parametrize(("seed", "segments"), [(102, 2), (119, 3)])
def test_a_dive_ends_in_a_clearing_also_where_the_producer_sells_nothing(seed, segments):
    system = to_arrays(random_problem(seed, periods=24, scenarios=3, rare_limits=seed % 2, segments=segments))
    search, solver = Search(system, lambda _: None), Solver()
    start = search.withholding(solver)
    for market, outcome in zip(search.markets, start.outcomes, strict=True):
        found = dive(market, outcome.clearing_water_dual[system.rival_stations], start.bids, solver, search.rng, 0.0)
        assert profit(system, market.scenario, found[1]) >= 0.9 * profit(system, market.scenario, outcome)


def test_an_lp_that_ends_without_a_verdict_is_solved_again(monkeypatch):
    markets, solver = markets_of(to_arrays(random_problem(4))), Solver()
    outcome = price_taker(markets, solver)[1].outcomes[0]
    expected = residual_demand(markets[0], outcome, outcome.producer_water_dual, solver)
    verdicts, status = [highspy.HighsModelStatus.kUnknown], highspy.Highs.getModelStatus
    monkeypatch.setattr(highspy.Highs, "clearSolver", lambda _: verdicts.clear())
    monkeypatch.setattr(highspy.Highs, "getModelStatus", lambda highs: verdicts[0] if verdicts else status(highs))
    found = residual_demand(markets[0], outcome, outcome.producer_water_dual, solver)
    np.testing.assert_allclose(found.unit_price, expected.unit_price)


def test_a_day_that_no_offer_can_serve_names_the_unit_and_period(caplog):
    """The price is 40, below the unit's lowest bid, yet it has to sell its droop minimum."""
    own = {"droop": 10, "min_da_bid_price": 50}
    problem = hand_problem(own=own, fcr={"frequency_deviation_hz": 0.1}, day={"fcr_demand_mw": 10})
    assert hpcrun.solve(problem, method="price_taker").status == "no_solution"
    assert "limits of own in scenario day, period 1" in caplog.text
