"""More time goes on from what a folder holds."""

import pytest
import xarray as xr

from hpcrun import load_result, save_result
from hpcrun.results.cube import load_run
from hpcrun.sweep.starts import best_start
from tests.sweep.support import keys, run_here, run_keys


def solved(folder, *arguments):
    assert run_here(folder, "method=auto", "density=false", *arguments) == 0
    return load_run(folder)


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    return solved(tmp_path_factory.mktemp("one"), "time_limit=20")


@pytest.mark.slow
def test_only_a_longer_solve_of_the_same_problem_starts_from_a_result(tmp_path):
    assert "started_from" not in solved(tmp_path, "time_limit=20").attrs
    [first] = run_keys(tmp_path)
    assert solved(tmp_path, "time_limit=30").attrs["started_from"] == f"runs/{first}.nc"
    for other in (["time_limit=10"], ["time_limit=40", "case.demand=high"], ["time_limit=40", "method=exact"]):
        assert "started_from" not in solved(tmp_path, *other).attrs


def test_an_interrupted_run_goes_on_from_its_best_bids(result, tmp_path):
    [key] = keys("method=auto time_limit=20")
    save_result(result.assign(status="interrupted"), tmp_path / f"partial/{key}.nc")
    assert solved(tmp_path, "time_limit=20").attrs["started_from"] == f"partial/{key}.nc"
    assert not list(tmp_path.glob("partial/*"))


def test_the_start_has_the_best_bids_and_the_best_bound_of_its_own_model(result, tmp_path):
    stored = {
        "best_bids": result.assign(expected_profit=10, profit_bound=30),
        "best_bound": result.assign(expected_profit=9, profit_bound=20),
        "earlier_model": result.assign(expected_profit=8, profit_bound=11).assign_attrs(model_revision=0),
        "unverified": result.assign(expected_profit=99, verified=0),
    }
    for name, one in stored.items():
        save_result(one, tmp_path / f"{name}.nc")
    (tmp_path / "damaged.nc").write_text("no result")
    path, start = best_start([*tmp_path.iterdir(), tmp_path / "absent.nc"], time_limit=20)
    assert (path.stem, start["expected_profit"], start["profit_bound"]) == ("best_bids", 10, 20)


@pytest.mark.slow
def test_a_rerun_with_hardly_more_time_ends_no_worse(tmp_path):
    hard = ["case=case4", "scenarios.count=3", "gap=0"]
    first = solved(tmp_path, *hard, "time_limit=6")
    # As if the first had been that lucky in 2 s, which a cold start cannot match.
    [path] = tmp_path.glob("runs/*.nc")
    save_result(load_result(path).assign_attrs(time_limit=2), path)
    second = solved(tmp_path, *hard, "time_limit=3")
    assert second["expected_profit"] >= first["expected_profit"] - 0.01
    assert not second["profit_bound"] > first["profit_bound"] + 0.01


@pytest.mark.slow
def test_ties_can_be_swept(tmp_path):
    assert run_here(tmp_path, "-m", "method=auto", "ties=producer,against", "time_limit=8") == 0
    cube = xr.load_dataset(tmp_path / "results.nc")
    assert len(set(run_keys(tmp_path))) == 2 and cube["expected_profit"].count() == 2
    assert cube["ties"].values.tolist() == ["against", "producer"]
    assert load_run(tmp_path, ties="against").attrs["ties"] == "against"


def test_the_exchanges_steps_count_only_with_ties_lost():
    assert len(set(keys("-m ties=producer,against price_tick=0.01,0.1"))) == 3
