"""From the command line to a plan: composition, identity and bad input. Nothing here solves."""

import shlex
import shutil

import pytest
from hydra.types import RunMode
from hypothesis import given, settings
from hypothesis import strategies as st
from omegaconf import OmegaConf

from hpcrun.cli.main import main
from hpcrun.cluster.settings import cluster_settings
from hpcrun.history.files import save_history
from hpcrun.history.synthetic import synthetic_history
from hpcrun.sweep.hydra.application import CONFIG_NAME
from hpcrun.sweep.hydra.grid import compose_points, expand_grid
from hpcrun.sweep.hydra.overrides import as_meant, literal_override, parse
from hpcrun.sweep.settings import RunSettings
from tests.sweep.support import ROOT, keys, open_application, plan

pytestmark = pytest.mark.usefixtures("elsewhere")


@pytest.mark.parametrize(
    "line",
    [
        "case=case1,case2 case.demand=low,high gap=0.5",
        "experiment=case2_bid_curves case.demand_scale=0.5,1 method=exact,paper",
        "year=2017,2018 'time_limit=${year}' '+case.units.st.cost=1,${gap}'",
        "'case.demand_levels.low={b1:1},{b2:2}' 'scenarios.season=[winter,spring],summer'",
        "case=case4 case.units.st.turbine.0.max_m3s=40,50 history=null,a.nc",
    ],
)
def test_the_quick_composition_equals_hydras(line):
    with open_application(line) as app:
        loader = app.hydra.config_loader
        master = app.hydra.compose_config(CONFIG_NAME, app.overrides, RunMode.MULTIRUN)
        jobs = expand_grid(loader, master, app.overrides)
        assert len(jobs) == 4
        for job, point in zip(jobs, compose_points(loader, master, jobs), strict=True):
            expected = loader.load_sweep_config(master, job)
            expected = OmegaConf.masked_copy(expected, [key for key in expected if key != "hydra"])
            assert point.config == OmegaConf.to_container(expected, resolve=True)


def test_axes_are_case_year_and_what_is_swept():
    runs = plan("case.fcr=true,false time_limit=5 -m method=exact,exact,paper").runs
    assert [run.axes for run in runs] == [
        {"case": "case1", "year": 2019, "case.fcr": fcr, "method": method}
        for fcr in (True, False)
        for method in ("exact", "paper")
    ]


def test_an_experiment_brings_its_grid_and_the_command_line_narrows_it():
    assert len(keys("experiment=tables")) == 12
    narrowed = plan("experiment=tables case=case2 case.demand=low,high")
    assert len(narrowed.runs) == 4
    assert narrowed.folder.parts[-2:] == ("outputs", "tables")


def test_identity_follows_what_decides_the_result():
    swept = "case=case4 scenarios.count=2 -m scenarios.seed=1,2 method=auto,paper time_limit=5,6 gap=0,0.1"
    assert len(set(keys(swept))) == 16
    assert len(set(keys("-m year=2017,2018 grace=1,2 sampler.seed=1,2"))) == 1
    assert keys("cluster.cores=2 output_dir=other time_limit=600.0") == keys("")


def test_a_history_counts_by_content_and_not_by_name(tmp_path):
    history = synthetic_history().sel(time=slice("2018", "2019"))
    save_history(history, tmp_path / "a.nc")
    shutil.copy(tmp_path / "a.nc", tmp_path / "b å.nc")
    line = "-m case=case4 scenarios.count=2 'history=a.nc,b å.nc'"
    before = plan(line)
    before.book.save()
    save_history(history.assign(fcr_price=history["fcr_price"] + 1), tmp_path / "a.nc")
    changed, same = keys(line)
    assert before.runs[0].key == before.runs[1].key == same != changed


def test_independent_scenarios_are_runs_of_their_own():
    runs = plan("case=case4 scenarios=representative scenarios.count=3 scenarios.mode=independent").runs
    assert [run.scenario for run in runs] == ["w1", "w2", "w3"]
    assert len({run.key for run in runs}) == 3
    assert sum(run.probability for run in runs) == pytest.approx(1)


def test_own_files_are_read_as_problem_files_are(tmp_path):
    (tmp_path / "mine/case").mkdir(parents=True)
    text = (ROOT / "conf/case/case1.yaml").read_text().replace("b1", "NO").replace("b2", "1")
    for name in ("case1", "copy"):
        (tmp_path / f"mine/case/{name}.yaml").write_text(text, encoding="utf-8-sig")
    made = plan("--config-dir mine -m case=case1,copy")
    assert list(next(iter(made.tasks.values())).arguments[3]["case"]["buses"]) == ["NO", "1", "b3"]
    assert [run.axes["case"] for run in made.runs] == ["case1", "copy"]


def test_a_fault_in_an_own_file_names_its_line(tmp_path, capsys):
    (tmp_path / "case").mkdir()
    (tmp_path / "case/twice.yaml").write_text("name: a\nperiods: 1\nperiods: 2\n")
    assert main(["run", "--config-dir", ".", "case=twice", "tme_limit=1"]) == 2
    error = capsys.readouterr().err
    assert "twice.yaml, line 3" in error
    assert "duplicate key" in error


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        (
            "case=cas4 method=exat tme_limit=3 gap=-1 oops",
            ["mean 'case4'", "mean 'exact'", "mean 'time_limit'", "gap: must not be negative", "oops: not understood"],
        ),
        (
            "scenarios.cont=3 cluster.account=x cluster.memory=4 sampler.chains=0 case.units.st.bus=b9",
            ["mean 'count'", "unknown key for cluster=local", "with its unit", "sampler.chains", "unknown bus"],
        ),
        ("-m case=case1,nope", ["there is no case 'nope'"]),
        ("-m time_limit=5,0", ["time_limit: must be above 0, not 0 (with time_limit=0)"]),
        ("year=2017,2019", ["add -m"]),
        ("-m 'year=range(100000000000)'", ["the limit is 10,000"]),
        ("-m 'year=range(1000)' 'scenarios.seed=range(1000)'", ["1,000,000 runs"]),
        ("case=case4 scenarios.count=3 scenarios.mode=independent max_runs=2", ["the limit is 2"]),
        ("-m cluster.workers=1,2", ["takes one value"]),
        ("'gap=${nope}'", ["gap: Interpolation key 'nope' not found"]),
        ("+tme_limit=1 ~case", ["mean 'time_limit'", "case: needs a value"]),
        ("history=absent.nc output_dir=/dev/null/x", ["absent.nc", "/dev/null is a file"]),
        ("cluster=slurm cluster.walltime=5", ["too short for a run with time_limit=600"]),
        ("cluster=existing sampler.bus=b7", ["cluster.address: needs a value", "sampler.bus"]),
        ("cluster=slurm_allocation", ["hpcrun submit"]),
        ("--config-dir absent", ["no such folder"]),
    ],
)
def test_bad_input_is_reported_at_once_and_before_any_work(line, expected, tmp_path, capsys, monkeypatch):
    monkeypatch.delenv("SLURM_JOB_ID", raising=False)
    assert main(["run", *shlex.split(line)]) == 2
    error = capsys.readouterr().err
    assert [text for text in expected if text not in error] == []
    assert not list(tmp_path.iterdir())


def test_hydras_flags_print_and_do_no_work(tmp_path, capsys):
    assert main(["run", "method=exact", "--cfg", "job", "year=2017"]) == 0
    printed = OmegaConf.create(capsys.readouterr().out)
    assert (printed.method, printed.year) == ("exact", 2017)
    assert main(["run", "--help"]) == 0
    assert "solver: gurobi, highs" in capsys.readouterr().out
    assert not list(tmp_path.iterdir())


@settings(derandomize=True, deadline=None)
@given(st.text("ab å'\"$\\{},=()[]#%", min_size=1, max_size=12))
def test_a_path_stays_text(path):
    override = literal_override("output_dir", path)
    assert parse(as_meant(override)).value() == parse(override).value()
    assert OmegaConf.create({"path": parse(override).value()}).path == path
    if path[0] not in "'\"":
        assert parse(as_meant(f"output_dir={path}")).value() == path


@pytest.mark.parametrize("kind", ["local", "slurm", "slurm_allocation", "existing"])
def test_each_cluster_file_shows_every_key_with_its_default_and_the_docs_name_it(kind):
    node = OmegaConf.to_container(OmegaConf.load(ROOT / f"conf/cluster/{kind}.yaml"))
    needed = {"kind": kind} | ({"address": "tls://127.0.0.1:1"} if kind == "existing" else {})
    assert cluster_settings(node | needed) == cluster_settings(needed)
    assert set(node) == set(type(cluster_settings(needed)).model_fields)
    assert [key for key in node if f"`{key}`" not in (ROOT / "docs/reference/cluster.md").read_text()] == []


def test_the_docs_name_every_top_level_key():
    assert [
        key for key in RunSettings.model_fields if f"`{key}" not in (ROOT / "docs/reference/running.md").read_text()
    ] == []
