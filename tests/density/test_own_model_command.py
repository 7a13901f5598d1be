"""The guide's own model from the command line, on a real local cluster."""

import json

import pytest
import xarray as xr

from hpcrun.cli.main import main
from tests.density.support import guide_block, write_files
from tests.density.test_command import CASE

LOGISTIC = guide_block("import numpy as np\nimport pymc as pm\n\n\ndef build")
SHORT = ["sampler.chains=2", "sampler.draws=20", "sampler.tune=20", "cluster.workers=1"]


@pytest.fixture
def my(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTENSOR_FLAGS", "mode=FAST_COMPILE,cxx=")  # for the workers
    files = {"sampler/logistic.py": LOGISTIC, "sampler/logistic.yaml": guide_block("defaults:")}
    return write_files(tmp_path / "my", files | {"case/two_towns.yaml": json.dumps(CASE)})


def run(my, *more):
    overrides = ["case=two_towns", "method=price_taker", "sampler=logistic", f"output_dir={my.parent / 'out'}"]
    return main(["run", "--config-dir", str(my), *overrides, *SHORT, *more])


def stamps(folder):
    return {path.name: path.stat().st_mtime_ns for path in folder.glob("*.nc")}


@pytest.mark.slow
def test_an_edit_of_the_model_samples_again_and_solves_nothing(my, capsys):
    out = my.parent / "out"
    assert run(my) == 0
    runs, chains = stamps(out / "runs"), stamps(out / "chains")
    assert len(runs) == 1 and len(chains) == 2
    assert xr.load_dataset(out / "density.nc")["model"].sel(market="fcr") == "logistic.py"

    capsys.readouterr()  # a later fit finds the model without --config-dir, and its chains done
    assert main(["density", str(out), "sampler.seed=0", "--above", "0", "--market", "fcr", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["fits"][0]["periods"][-1]["probability"] > 0.5
    assert stamps(out / "chains") == chains

    write_files(my, {"sampler/logistic.py": LOGISTIC.replace('"spread"', '"width"')})
    assert run(my) == 0
    assert stamps(out / "runs") == runs and len(stamps(out / "chains")) == 4
    assert "width" in xr.load_dataset(out / "density.nc", group="draws/1/posterior")

    write_files(my, {"sampler/logistic.py": LOGISTIC.replace("LogNormal", "LogNormall")})
    before = stamps(out)
    assert main(["density", str(out), "--config-dir", str(my), "sampler=logistic"]) == 2
    assert "logistic.py, line 12: AttributeError" in capsys.readouterr().err
    assert stamps(out) == before


def test_a_broken_model_stops_a_run_before_any_solve(my, capsys):
    write_files(my, {"sampler/logistic.py": LOGISTIC.replace("prices.mean()", "prices[:, 23].mean()")})
    assert run(my) == 2
    assert f"sampler.model: {my}/sampler/logistic.py, line 11: IndexError" in capsys.readouterr().err
    assert not (my.parent / "out").exists()
