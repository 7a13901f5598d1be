"""Sweepers that send their jobs in batches."""

import pytest
import xarray as xr
from omegaconf import OmegaConf

from hpcrun.cli.main import main
from tests.sweep.support import run_here, status

pytestmark = pytest.mark.usefixtures("elsewhere")
OPTUNA = ["-m", "hydra/sweeper=optuna", "hydra.sweeper.sampler.seed=1", "method=price_taker", "cluster.workers=1"]


@pytest.fixture
def optuna():
    pytest.importorskip("hydra_plugins.hydra_optuna_sweeper")


def test_the_basic_sweeper_leaves_every_batch_in_the_cube(tmp_path, capsys):
    batches = ["hydra/sweeper=basic", "hydra.sweeper.max_batch_size=2"]
    assert run_here(tmp_path, "-m", *batches, "case.demand=low,medium,high") == 0
    cube = xr.load_dataset(tmp_path / "results.nc")
    assert cube["expected_profit"].count() == 3 == status(tmp_path, capsys)["counts"]["done"]


@pytest.mark.slow
def test_optuna_maximises_the_profit_and_every_trial_is_in_the_cube(optuna, tmp_path, capsys):
    search = ["case.demand=high", "case.units.st.capacity_mw=interval(10,90)", "hydra.sweeper.n_trials=5"]
    assert main(["run", *OPTUNA, *search, "output_dir=out"]) == 0
    profit = xr.load_dataset("out/results.nc")["expected_profit"].squeeze()
    assert profit.count() == 5 == status("out", capsys)["counts"]["done"] and profit.min() < profit.max()
    best = OmegaConf.load("out/optimization_results.yaml")
    assert best.best_value == pytest.approx(profit.max().item())
    assert best.best_params["case.units.st.capacity_mw"] == profit.idxmax().item()
    assert [path.name for path in tmp_path.iterdir()] == ["out"]


@pytest.mark.slow
def test_a_failed_trial_is_no_profit_and_what_was_done_is_gathered(optuna, capsys):
    search = ["case=case5", "scenarios.count=1", "density=false", "time_limit=interval(0.001,0.002)"]
    assert main(["run", *OPTUNA, *search, "method=paper", "hydra.sweeper.n_jobs=1", "output_dir=out"]) == 1
    assert "the search stopped early" in capsys.readouterr().err
    assert xr.load_dataset("out/results.nc")["status"].item() == "failed"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["gap=interval(0,1)", "tme_limit=1"], "did you mean 'time_limit'"),
        (["gap=interval(0,1)", "hydra.sweeper.n_trials=1000000000"], "the limit is 10,000"),
        (["year=shuffle(range(1000000000))"], "shuffles more values"),
        (["cluster.retries=1,2"], "takes one value"),
    ],
)
def test_a_bad_search_is_refused_before_any_work(optuna, arguments, message, tmp_path, capsys):
    assert main(["run", *OPTUNA, *arguments]) == 2
    assert message in capsys.readouterr().err
    assert not list(tmp_path.iterdir())
