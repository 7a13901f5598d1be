"""Proven ranges of the rivals' water prices, and what is built on them, against true clearings."""

from dataclasses import replace

import numpy as np
import pytest

import hpcrun
from hpcrun.lp.program import Program
from hpcrun.lp.solver import Solver
from hpcrun.market.day_ahead import build_day_ahead, markets_of
from hpcrun.market.zones import Zones
from hpcrun.methods.bilevel.bound import ranges as proofs
from hpcrun.methods.bilevel.bound.spill import add_spill_limits
from hpcrun.problem.arrays import to_arrays
from tests.bound_checks import true_clearings_ruled_out
from tests.judge import reference_problem
from tests.wide_problems import wide_data


def cascade_faults(seed):
    problem = hpcrun.parse_problem(wide_data(seed, "cascade", periods=12, scenarios=1))
    return true_clearings_ruled_out(markets_of(to_arrays(problem))[0], np.random.default_rng(seed))


@pytest.fixture(scope="module")
def market():
    system = to_arrays(reference_problem("bus118_t24_w1"))
    system = Zones(system, np.zeros(system.bus_count, int)).system
    return build_day_ahead(system, system.scenarios[0])


@pytest.mark.parametrize("seed", range(16))
def test_no_true_clearing_is_ruled_out(seed):
    assert cascade_faults(seed) == []


def test_the_check_finds_ranges_that_are_only_assumed(monkeypatch):
    def assume(ranges, side, in_small_steps):
        ranges.water[side] = ranges.market.scenario.rivals_terminal_value[:, None]

    monkeypatch.setattr(proofs, "narrow_together", assume)
    assert any(cascade_faults(seed) for seed in range(8))


def test_a_cascades_water_prices_are_narrowed_together(market, monkeypatch):
    stations = [market.system.station_names.index(name) for name in ("h12", "h31", "h49")]
    together = proofs.proven_ranges(market, Solver())
    monkeypatch.setattr(proofs, "narrow_together", lambda *_, **__: None)
    singly = proofs.proven_ranges(market, Solver())
    assert np.ptp(together.water[:, stations], axis=0).mean() < np.ptp(singly.water[:, stations], axis=0).mean() / 3


def test_a_rival_that_can_turbine_all_it_gets_spills_only_what_the_producer_does(market):
    def most_spill(ranges):
        program = Program()
        outflow = market.embed(program)[0][market.outflow]
        program.fix(outflow[market.system.own_stations, -1], 0)
        add_spill_limits(program, ranges, outflow)
        program.reward(outflow[market.system.station_names.index("h54"), -1], 1)
        return Solver().solve(program).objective

    ranges = proofs.proven_ranges(market, Solver())
    assert most_spill(ranges) < 0.01
    assert most_spill(replace(ranges, price=0 * ranges.price)) > 1000
