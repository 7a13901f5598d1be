import threading

import pytest

import hpcrun
from hpcrun.methods.planner.method import Planner
from hpcrun.solving import solve
from tests.hand_problems import hand_problem
from tests.plant.lakes import LINEAR, lake_data


def test_bids_are_kept_if_no_time_is_left_to_complete_them(monkeypatch):
    monkeypatch.setattr(solve, "_OVERTIME_SECONDS", -1e9)
    result = hpcrun.solve(hpcrun.parse_problem(lake_data([50], {"G1": LINEAR})))
    assert result["expected_profit"].item() == 100 * (50 - 30)
    assert "the curves could not be completed" in result.attrs["warnings"]


def test_competitive_bids_are_kept_if_their_search_is_slow_to_stop(monkeypatch):
    run = Planner.run
    may_end = threading.Event()
    found = threading.Event()

    def lingering(planner, *starts):
        run(planner, *starts)
        found.set()
        may_end.wait(60)

    monkeypatch.setattr(Planner, "run", lingering)
    monkeypatch.setattr(solve.Solve, "_watch", lambda _: found.wait(60))
    monkeypatch.setattr(solve.Solve, "_smooth", lambda _: may_end.set())
    result = hpcrun.solve(hand_problem(), method="price_taker")
    assert result["da_dispatch"].sel(unit="own").item() == pytest.approx(80)
