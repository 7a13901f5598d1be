"""Every command takes key=value and --config-dir, through one mechanism."""

import argparse
import os
import subprocess
import sys
from pathlib import Path

import pytest

from hpcrun.cli import backtest, density, history, report
from hpcrun.cli.arguments import parse
from hpcrun.cli.main import COMMANDS, main
from hpcrun.errors import InputError
from hpcrun.sweep.hydra.groups import chosen_cluster

PARSERS = {
    "backtest": backtest.parse_arguments,
    "density": density.parse_arguments,
    "history": lambda argv: parse(history.parser(), argv),
    "report": lambda argv: parse(report._parser(), argv),
}


@pytest.fixture(autouse=True)
def _elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(path, text):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text(text)


@pytest.mark.parametrize(
    ("command", "flags", "settings"),
    [
        ("backtest", "d --days all --time-limit 0 -o b.nc", "days=all d time_limit=0 output=b.nc history=null"),
        ("backtest", "d --seed 2 cluster.workers=2", "d cluster.workers=2 seed=2"),
        ("density", "d --between -5 15 --json", "d between=-5,15 json=true"),
        ("density", "d --above -5 --where year=2017", "d above=-5 where=year=2017 json=false"),
        ("density", "d --wh year=2017 --year 2017,2019", "d where=year=2017 year=2017,2019"),
        ("report", "d --figures svg --figures pdf --run a=1 --run b=2", "d figures=svg,pdf run=[a=1,b=2]"),
        ("history", "import a b -o h.nc --area load=SE3 --decimal ,", "import a output=h.nc b area=load=SE3 decimal=,"),
    ],
)
def test_settings_mean_what_the_flags_do(command, flags, settings):
    assert PARSERS[command](settings.split()) == PARSERS[command](flags.split())


def test_a_file_with_an_equals_sign_is_a_file():
    write("seed=2", "")
    arguments = backtest.parse_arguments(["seed=2"])
    assert (arguments.source, arguments.seed) == (Path("seed=2"), 1)


def test_a_commands_file_gives_defaults_that_the_command_line_replaces():
    write("mine/command/history.yaml", "output: h.nc\narea: NO\ncolumn: {time: Day, inflow: Q}\nprefer_last: true\n")
    stored = PARSERS["history"](["import", "a.csv", "--config-dir", "mine"])
    assert (stored.output, stored.area, stored.prefer_last) == (Path("h.nc"), ["NO"], True)
    assert stored.column == ["time=Day", "inflow=Q"]
    typed = PARSERS["history"](["import", "a.csv", "config_dir=mine", "--area", "SE2", "prefer_last=false"])
    assert (typed.area, typed.prefer_last) == (["SE2"], False)


def test_every_bad_setting_is_named_with_its_place():
    with pytest.raises(InputError, match=r"(?s)jsn=1.*mean 'json'.*json=2: must be true.*between=1: takes 2"):
        density.parse_arguments(["d", "jsn=1", "json=2", "between=1"])
    write("mine/command/backtest.yaml", "dayz: 3\n")
    with pytest.raises(InputError, match=r"mine/command/backtest\.yaml: dayz=3: .*did you mean 'days'"):
        backtest.parse_arguments(["d", "--config-dir=mine"])


def test_a_site_file_serves_commands_other_than_run():
    write("mine/cluster/site.yaml", "defaults: [slurm]\naccount: ours\n")
    write("mine/command/backtest.yaml", "cluster: site\ncluster.workers: 3\n")
    arguments = backtest.parse_arguments(["d", "--config-dir", "mine", "cluster.workers=5"])
    cluster = chosen_cluster(arguments.overrides, arguments.config_dir)
    assert (cluster.kind, cluster.account, cluster.workers) == ("slurm", "ours", 5)


def test_a_later_command_gets_it_all():
    parser = argparse.ArgumentParser(prog="hpcrun later")
    parser.add_argument("--lot-size", type=float)
    write("mine/command/later.yaml", "lot_size: 2\n")
    assert parse(parser, ["-cd", "mine"]).lot_size == 2


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_takes_a_config_dir(command, capsys):
    action = ["import"] if command in ("history", "case") else []
    assert main([command, *action, "--config-dir", "absent"]) == 2
    assert "--config-dir absent: no such folder" in capsys.readouterr().err


def test_a_closed_pipe_is_no_error():
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run([sys.executable, "-m", "hpcrun", "--help"], stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr) == (0, b"")
