"""What a submitted job will do. sbatch is a stand-in here, and the job's command is run in this process."""

import shlex
import shutil
from importlib import resources
from pathlib import Path

import pytest
import yaml

from hpcrun import save_result
from hpcrun.cli import backtest, density, rolling
from hpcrun.cli.main import main
from hpcrun.history.files import save_history
from hpcrun.history.synthetic import synthetic_history
from hpcrun.sweep import submission
from hpcrun.sweep.hydra.groups import chosen_cluster
from hpcrun.sweep.inputs import InputFiles
from tests.backtest.markets import market, result_with
from tests.sweep.support import CASE1, keys, own_case, plan, run_keys

pytestmark = pytest.mark.usefixtures("elsewhere")


@pytest.fixture
def submit(monkeypatch):
    """Submits, and returns the job's script and what follows `hpcrun` in its command."""

    def submitted(line):
        scripts = []
        monkeypatch.setattr(
            submission.slurm, "submit", lambda script: scripts.append(script) or submission.slurm.Job("7")
        )
        assert main(["submit", *shlex.split(line)]) == 0
        command = shlex.split(scripts[0].splitlines()[-1])
        return scripts[0], command[command.index("hpcrun") + 1 :]

    return submitted


@pytest.fixture
def site():
    Path("mine/cluster").mkdir(parents=True)
    Path("mine/cluster/site.yaml").write_text("defaults: [slurm, _self_]\naccount: ours\n")


@pytest.fixture
def history():
    prices = synthetic_history().sel(time=slice("2019-01", "2019-02"))
    save_history(prices, "h.nc")
    return prices


def test_a_case_edited_or_removed_while_its_job_is_queued_is_solved_as_submitted(submit):
    own_case("mine", "river", "defaults: [/parts/base@_here_, _self_]\nname: river\n")
    Path("mine/parts").mkdir()
    Path("mine/parts/base.yaml").write_text(CASE1)
    line = "-m --config-dir mine case=river case.demand=low,high output_dir=out"
    _, (command, *arguments) = submit(line)
    Path("mine/parts/base.yaml").write_text(CASE1.replace("capacity_mw: 100", "capacity_mw: 99"))
    assert command == "run" and keys(shlex.join(arguments)) == run_keys("out") != keys(line)
    shutil.rmtree("mine")
    assert keys(shlex.join(arguments)) == run_keys("out")


def test_the_shipped_config_is_frozen_too(submit):
    _, (_, *arguments) = submit("output_dir=out")
    [copy] = Path("out/submitted").glob("*/.shipped/case/case1.yaml")
    assert copy.read_text() == (resources.files("hpcrun.conf") / "case/case1.yaml").read_text()
    copy.write_text(CASE1.replace("name: case1", "name: read_from_the_copy"))
    assert plan(shlex.join(arguments)).runs[0].axes["case"] == "read_from_the_copy"


def test_input_files_are_frozen_also_where_the_check_is_cut_short(submit, history, monkeypatch):
    monkeypatch.setattr(submission, "CHECK_SECONDS", 0)
    save_history(history.assign(fcr_price=history["fcr_price"] + 1), "other.nc")
    line = "-m case=case4 scenarios.count=1 history=h.nc,other.nc output_dir=out"
    as_submitted = keys(line)
    _, (_, *arguments) = submit(line)
    Path("h.nc").unlink()
    save_history(history, "other.nc")
    made = plan(shlex.join(arguments))
    assert [run.key for run in made.runs] == as_submitted
    assert [run.axes["history"] for run in made.runs] == ["h.nc", "other.nc"]


def test_a_cases_file_is_found_beside_it_and_then_in_its_frozen_copy():
    case, beside = own_case("mine", "river", ""), Path("mine/case/flows.csv")
    for path in (beside, Path("flows.csv"), Path("copy.csv")):
        path.touch()
    files = InputFiles()
    assert files.locate("case.flows_file", "flows.csv", case) == beside
    assert files.locate("state", "flows.csv", case) == Path("flows.csv")
    frozen = InputFiles({label: Path("copy.csv") for label, path in files.found.items() if path == beside})
    assert frozen.locate("case.flows_file", "flows.csv", Path("frozen/case/river.yaml")) == Path("copy.csv")


@pytest.mark.parametrize(("file", "model"), [("sampler/own.py", "own.py"), ("code/own.py", "code/own.py")])
def test_a_job_finds_a_users_model_and_freezes_one_among_the_samplers(file, model, submit):
    path = Path("mine", file)
    path.parent.mkdir(parents=True)
    path.write_text("# as submitted")
    _, (_, *arguments) = submit(f"--config-dir mine sampler.model={model} output_dir=out")
    path.write_text("# as edited")
    [task] = plan(shlex.join(arguments)).tasks.values()
    found = Path(task.arguments[3]["sampler"]["model"].removesuffix(":build"))
    assert found.read_text() == ("# as submitted" if path.parent.name == "sampler" else "# as edited")


def test_a_backtest_is_submitted_with_the_site_file_and_its_days_frozen(submit, site):
    save_result(result_with(market(120), [(40, 100)]), "r.nc")
    days = yaml.safe_dump(market(40, 140), sort_keys=False)
    Path("days.yaml").write_text(days)
    script, (command, *rest) = submit("backtest r.nc case=days.yaml --config-dir mine cluster=site time_limit=0")
    assert command == "backtest" and "#SBATCH --account=ours" in script and "r_backtest_work/logs/" in script
    Path("days.yaml").unlink()
    shutil.rmtree("mine")
    arguments = backtest.parse_arguments(rest)
    assert (arguments.case.read_text(), arguments.time_limit) == (days, 0)
    assert chosen_cluster(arguments.overrides, arguments.config_dir).account == "ours"


def test_a_density_fit_is_submitted_to_worker_jobs_by_default(submit, history):
    _, (command, *rest) = submit("density h.nc year=2019 cluster.workers=3")
    arguments = density.parse_arguments(rest)
    cluster = chosen_cluster(arguments.overrides, arguments.config_dir)
    assert (command, arguments.year, cluster.kind, cluster.workers) == ("density", [2019], "slurm", 3)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("submit backtest absent.nc", "absent.nc: no such file"),
        ("submit density h.nc sampler.drawz=1", "did you mean 'draws'"),
        ("submit density h.nc cluster=local", "use `hpcrun density`"),
        ("submit status out", "cannot be submitted"),
        ("density h.nc cluster=slurm_allocation", "works inside a SLURM job"),
    ],
)
def test_bad_input_is_refused_and_nothing_is_written(line, message, history, tmp_path, capsys, monkeypatch):
    monkeypatch.delenv("SLURM_JOB_ID", raising=False)
    assert main(line.split()) == 2
    assert message in capsys.readouterr().err
    assert [path.name for path in tmp_path.iterdir()] == ["h.nc"]


@pytest.mark.parametrize("command", ["run", "rolling date=2019-02-20 days=1 strategies=stochastic"])
def test_files_that_an_experiment_names_are_frozen(command, submit, history):
    Path("mine/experiment").mkdir(parents=True)
    Path("mine/experiment/ours.yaml").write_text("# @package _global_\nhistory: h.nc\nstate: state.yaml\n")
    Path("state.yaml").write_text("{}")
    as_submitted = {name: Path(name).read_bytes() for name in ("h.nc", "state.yaml")}
    _, (_, *arguments) = submit(
        f"{command} --config-dir mine experiment=ours case=case4 scenarios.count=1 output_dir=out"
    )
    for name in as_submitted:
        Path(name).write_text("replaced")
    if command == "run":
        files = plan(shlex.join(arguments)).book.files.found
    else:
        assert rolling.check_submission(rolling.parse_arguments(arguments)).name == "rolling_work"
        files = rolling.named_files(rolling.parse_arguments(arguments))
    assert {path.name: path.read_bytes() for path in files.values()} == as_submitted
