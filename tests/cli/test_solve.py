import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
import xarray as xr
import yaml

import hpcrun
from hpcrun.cli.main import main
from hpcrun.cli.solve import summary
from tests.hand_problems import hand_data

LARGE = str(Path(__file__).parents[2] / "benchmarks" / "problems" / "bus3_t24_w5.yaml")


@pytest.fixture
def problem(tmp_path):
    path = tmp_path / "problem.yaml"
    path.write_text(yaml.safe_dump(hand_data()))
    return str(path)


def test_solve_then_verify(problem, tmp_path, capsys):
    output = str(tmp_path / "new folder" / "result.nc")
    assert main(["solve", problem, "method=exact", "-o", output, "time_limit=1e2"]) == 0
    assert "3,200.00 EUR, verified" in capsys.readouterr().out
    stored = xr.load_dataset(output)
    assert all({"units", "long_name"} <= set(variable.attrs) for variable in stored.variables.values())
    assert main(["verify", output]) == 0
    hpcrun.save_result(stored.assign(da_price=stored.da_price + 1), output)
    assert main(["verify", output]) == 1
    assert "NOT verified" in capsys.readouterr().out


def test_all_bad_arguments_are_named_at_once(tmp_path, capsys):
    assert main(["solve", str(tmp_path / "absent.yaml"), "metod=exact", "gap=-1", "time_limit=nan", "fast"]) == 2
    errors = capsys.readouterr().err
    assert all(part in errors for part in ("did you mean 'method'", "gap: must", "time_limit: ", "fast", "absent.yaml"))


def test_a_solve_goes_on_from_a_stored_result_with_ties_lost(problem, tmp_path, capsys):
    output = str(tmp_path / "result.nc")
    assert main(["solve", problem, f"output={output}", "ties=against"]) == 0
    first = hpcrun.load_result(output)
    assert main(["solve", problem, f"output={output}", "ties=against", f"start={output}"]) == 0
    assert hpcrun.load_result(output).expected_profit >= first.expected_profit - 1e-6
    assert main(["solve", problem, "start=absent.nc", "ties=nobody"]) == 2
    errors = capsys.readouterr().err
    assert "start: absent.nc: no such file" in errors and "nobody" in errors


def test_the_summary_words_a_huge_gap_and_has_the_warnings(problem):
    result = hpcrun.solve(hpcrun.load_problem(problem)).assign(gap=3478.23).assign_attrs(warnings="one\ntwo")
    assert "too large to mean anything" in summary(result)
    assert summary(result).endswith("warning: one\nwarning: two")


def test_the_problem_file_is_never_overwritten(problem):
    assert main(["solve", problem, "-o", problem]) == 2
    assert hpcrun.load_problem(problem).name == "by_hand"


def test_verify_refuses_what_is_no_result(problem, tmp_path, capsys):
    newer = hpcrun.solve(hpcrun.load_problem(problem)).assign_attrs(format_version=99)
    hpcrun.save_result(newer, tmp_path / "newer.nc")
    assert main(["verify", problem]) == main(["verify", str(tmp_path / "newer.nc")]) == 2
    assert "needs a newer hpcrun" in capsys.readouterr().err


@pytest.mark.slow
def test_no_solution_is_a_status_and_spares_an_earlier_result(problem, tmp_path):
    output = str(tmp_path / "result.nc")
    command = [sys.executable, "-m", "hpcrun", "solve", LARGE, "-o", output, "method=paper", "time_limit=0.01"]
    assert subprocess.run(command).returncode == 1
    assert hpcrun.load_result(output).status == "no_solution"
    assert main(["solve", problem, "-o", output]) == 0
    assert subprocess.run(command).returncode == 1
    assert hpcrun.load_result(output).status == "optimal"


@pytest.mark.slow
def test_a_missing_gurobi_licence_is_named(problem, tmp_path, monkeypatch):
    (tmp_path / "gurobi.lic").write_text("not a licence\n")
    monkeypatch.setenv("GRB_LICENSE_FILE", str(tmp_path / "gurobi.lic"))
    command = [sys.executable, "-m", "hpcrun", "solve", problem, "-o", tmp_path / "result.nc", "solver=gurobi"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 1
    assert "Gurobi found no usable licence" in done.stderr
    assert not (tmp_path / "result.nc").exists()


@pytest.mark.slow
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_a_stopped_solve_leaves_a_valid_result(stop, tmp_path):
    output = tmp_path / "result.nc"
    command = [sys.executable, "-m", "hpcrun", "solve", LARGE, "-o", output, "gap=0"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        while not output.exists() and process.poll() is None:
            time.sleep(0.05)
        process.send_signal(stop)
        assert "Traceback" not in process.communicate(timeout=120)[1]
    result = hpcrun.load_result(output)
    assert process.returncode == 130
    assert result.status == "interrupted"
    assert hpcrun.verify(result).ok


def test_help_and_unknown_commands(capsys):
    assert main(["--help"]) == 0
    assert main(["slove"]) == 2
    assert "did you mean 'solve'" in capsys.readouterr().err
