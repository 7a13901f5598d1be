"""What a user of Hydra brings along: an application of their own, callbacks and job settings."""

import hydra
import pytest
from hydra.core.config_store import ConfigStore
from hydra.core.hydra_config import HydraConfig
from hydra.experimental.callback import Callback

import hpcrun
from hpcrun.cli.main import main
from tests.sweep.support import run_here

pytestmark = pytest.mark.usefixtures("elsewhere")


class AfterEachJob(Callback):
    def on_job_end(self, config, job_return, **more):
        print("a job has ended")


def test_a_sweep_runs_inside_another_hydra_application_and_leaves_it_as_it_was(monkeypatch):
    monkeypatch.setitem(ConfigStore.instance().repo, "config.yaml", None)  # so that it is removed afterwards
    ConfigStore.instance().store("config", {"colour": "blue"})
    with hydra.initialize(version_base="1.2", job_name="theirs"):
        monkeypatch.setattr(HydraConfig.instance(), "cfg", hydra.compose("config", return_hydra_config=True))
        cube = hpcrun.run_sweep(["hydra/launcher=basic", "method=price_taker", "output_dir=out"])
        assert cube["expected_profit"].count() == 1
        assert hydra.compose("config").colour == "blue"
        assert (HydraConfig.get().job.name, str(hydra.version.getbase())) == ("theirs", "1.2")


def test_job_settings_and_callbacks_either_work_or_are_named(capsys):
    settings = ["+hydra.job.env_set.COLOUR=blue", f"+hydra.callbacks.mine._target_={__name__}.AfterEachJob"]
    assert run_here("out", *settings) == 0
    printed = capsys.readouterr()
    assert "a job has ended" in printed.out and "warning: hydra" not in printed.err
    assert main(["run", "method=price_taker", "output_dir=out", *settings]) == 0
    warnings = capsys.readouterr().err
    assert "hydra.job.env_set has no effect" in warnings
    assert "AfterEachJob gets no call of on_job_end" in warnings
