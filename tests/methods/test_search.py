"""Parts of the search whose failure would only show as worse bids."""

from collections import defaultdict
from dataclasses import replace

import highspy
import numpy as np
import pytest

import hpcrun
from hpcrun.lp.solver import Solver
from hpcrun.market.day_ahead import markets_of
from hpcrun.market.zones import Zones
from hpcrun.methods.bilevel.search.dive import dive
from hpcrun.methods.bilevel.search.hourly import joined, periods_to_join, repeated
from hpcrun.methods.bilevel.search.moves import Search
from hpcrun.methods.bilevel.search.proposal import sales_path
from hpcrun.methods.bilevel.search.residual import reference_of, residual_demand
from hpcrun.methods.bilevel.search.starts import all_at, blended, self_schedule
from hpcrun.position.outcome import profit
from hpcrun.problem.arrays import to_arrays
from hpcrun.problem.violations import Violations
from hpcrun.settlement.settle import settle
from hpcrun.settlement.verification import check_bids, check_outcome
from tests.hand_problems import hand_problem
from tests.judge import reference_problem
from tests.random_problems import random_data, random_problem, wide_problem


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "segments"), [(102, 2), (119, 3)])
def test_a_dive_ends_in_a_clearing_also_where_the_producer_sells_nothing(seed, segments):
    system = to_arrays(random_problem(seed, periods=24, scenarios=3, rare_limits=seed % 2, segments=segments))
    search, solver = Search(system, lambda _: None), Solver()
    start = search.try_bids(all_at(system, system.day_ahead.cap), solver, refinements=1)
    for market, outcome in zip(search.markets, start.outcomes, strict=True):
        found = dive(market, outcome.clearing_water_dual[system.rival_stations], start.bids, solver, search.rng, 0.0)
        assert profit(system, market.scenario, found[1]) >= 0.9 * profit(system, market.scenario, outcome)


def test_an_lp_that_ends_without_a_verdict_is_solved_again(monkeypatch):
    markets, solver = markets_of(to_arrays(random_problem(4))), Solver()
    assert markets[0].system.bus_count > 1
    around = (
        reference_of(markets[0], settle(markets, self_schedule(markets[0].system, 0.5), solver).outcomes[0]),
        sales_path(markets[0].system),
    )
    expected = residual_demand(markets[0], *around, solver)
    verdicts, status = [highspy.HighsModelStatus.kUnknown], highspy.Highs.getModelStatus
    monkeypatch.setattr(highspy.Highs, "clearSolver", lambda _: verdicts.clear())
    monkeypatch.setattr(highspy.Highs, "getModelStatus", lambda highs: verdicts[0] if verdicts else status(highs))
    found = residual_demand(markets[0], *around, solver)
    np.testing.assert_allclose(found.bidder_price, expected.bidder_price)


def test_a_day_that_no_offer_can_serve_names_the_unit_and_period(caplog):
    """The price is 40, below the unit's lowest bid, yet it has to sell its droop minimum."""
    own = {"droop": 10, "min_da_bid_price": 50}
    problem = hand_problem(own=own, fcr={"frequency_deviation_hz": 0.1}, day={"fcr_demand_mw": 10})
    assert hpcrun.solve(problem, method="price_taker").status == "no_solution"
    assert "limits of own in scenario day, period 1" in caplog.text


@pytest.mark.parametrize("seed", range(4))
def test_the_merit_order_gives_the_prices_of_the_network_sweep(seed):
    full, solver = to_arrays(random_problem(seed, periods=3, scenarios=1)), Solver()
    system = Zones(full, np.zeros(full.bus_count, int)).system
    day = system.scenarios[0]
    with_empty_bus = replace(
        system, bus_count=2, scenarios=(replace(day, demand=np.vstack([day.demand, 0 * day.demand])),)
    )
    prices = []
    for one in (system, with_empty_bus):
        search = Search(one, lambda _: None)
        reference = search.estimate(all_at(one, 0.0), solver)[0]
        reference.clearing_water_dual[:] = 20.0
        prices.append(residual_demand(search.markets[0], reference, sales_path(one), solver).bidder_price[:, 1:])
    np.testing.assert_allclose(*prices)


@pytest.mark.parametrize("seed", range(5))
def test_every_move_keeps_true_clearings_of_valid_bids_in_format_2(seed):
    system, solver, kept = to_arrays(wide_problem(seed)), Solver(), []
    search = Search(system, kept.append)
    search.open(solver)
    search.restart(solver)
    search.shake(solver)
    search.answer_again(solver)
    search.step(solver, search.best, search.best.outcomes, 1.0)
    faults = Violations("search", defaultdict(lambda: range(100)))
    for found in (kept[0], kept[-1]):
        check_bids(system, found.bids, faults)
        for scenario, outcome in zip(system.scenarios, found.outcomes, strict=True):
            check_outcome(system, scenario, found.bids, outcome, faults)
    assert not faults.messages


def test_quarter_hours_that_repeat_an_hour_earn_what_the_joined_problem_does():
    data = random_data(2, periods=1, scenarios=2) | {"period_hours": 0.25, "periods": 4}
    for unit in data["units"].values():
        unit.pop("delay_h", None)
    for day in data["scenarios"].values():
        day |= {key: value[0] for key, value in day.items() if isinstance(value, list)}
        day["fcr_cost"] = {"thermal": day["fcr_cost"]["thermal"][0]}
    system, solver = to_arrays(hpcrun.parse_problem(data)), Solver()
    assert periods_to_join(system) == 4
    hourly = Search(joined(system, 4), lambda _: None)
    hourly.open(solver)
    guess = repeated(system, hourly.best, 4)
    found = Search(system, lambda _: None).try_bids(guess.bids, solver, guess.outcomes, parents=[guess])
    assert hourly.profit > 0 and found.profit >= 0.999 * hourly.profit


def test_a_blend_offers_a_share_of_the_other_curve_and_keeps_the_number_of_steps():
    system = to_arrays(reference_problem("bus3_t24_w1"))
    withheld, other = all_at(system, 200), all_at(system, 48)
    blend = blended(system, withheld, other, 0.1)
    assert (blend.da_price[0].T == [48, 200]).all()
    assert blend.da_volume[0] == pytest.approx(np.outer([0.1, 0.9], withheld.da_volume[0, 0]))
    assert blended(system, blend, all_at(system, 30), 0.01).da_volume.sum(1) == pytest.approx(blend.da_volume.sum(1))
