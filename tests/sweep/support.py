"""Helpers for tests that start real drivers."""

import json
import os
import re
import shlex
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import psutil
import xarray as xr

from hpcrun.cli.main import main
from hpcrun.sweep.hydra.application import application, argument_parser

ROOT = Path(__file__).resolve().parents[2]
CASE1 = (ROOT / "conf/case/case1.yaml").read_text()
# Twelve quick runs, solved exactly so that every machine gets the same cube.
GRID = ["-m", "case=case1,case2", "case.demand=low,medium,high", "case.fcr=true,false"]
GRID += ["method=exact", "time_limit=5", "cluster.cores=1"]


def wait_until(condition, what, seconds=120):
    end = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < end, f"waited {seconds} s for {what}"
        time.sleep(0.05)
    return value


def is_alive(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def starts(folder, key):
    """The process id of each try at a task, from its log."""
    log = Path(folder) / "logs" / f"{key}.log"
    return (
        [int(pid) for pid in re.findall(r"^started .*, process (\d+),", log.read_text(), re.M)] if log.exists() else []
    )


def await_start(folder, key, number=1):
    return wait_until(lambda: starts(folder, key)[number - 1 :], f"try {number} of {key}")[0]


@contextmanager
def driver(*arguments):
    """`hpcrun run` in the background."""
    command = [sys.executable, "-m", "hpcrun", "run", *map(str, arguments)]
    process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    try:
        yield process
    finally:
        process.kill()
        process.communicate()


def run_keys(folder):
    path = Path(folder) / "sweep.json"
    wait_until(path.exists, "sweep.json")
    return [run["key"] for run in json.loads(path.read_text())["runs"]]


def freeze_a_run(folder):
    """Stops the process of some run that has not written its result. Returns its key and process id."""
    for key in run_keys(folder)[2:]:
        pid = await_start(folder, key)
        try:
            os.kill(pid, signal.SIGSTOP)
        except ProcessLookupError:
            continue
        if not (folder / "runs" / f"{key}.nc").exists():
            return key, pid
        os.kill(pid, signal.SIGCONT)
    raise AssertionError("every run was too quick to be caught")


def result_files(folder):
    """Identifies each finished file in a way that writing it again would change."""
    return {path.name: os.stat(path).st_mtime_ns for path in Path(folder).glob("runs/[!.]*.nc")}


def assert_same_cube(folder, reference):
    """Equal in all but what records time."""
    with xr.open_datatree(Path(folder) / "results.nc") as one, xr.open_datatree(Path(reference) / "results.nc") as two:
        assert one.groups == two.groups
        for group in one.groups:
            xr.testing.assert_equal(*(_timeless(tree[group].to_dataset()) for tree in (one, two)))


def _timeless(data):
    return data.drop_vars([name for name in data.variables if re.search("seconds|progress|host|memory", str(name))])


def run_here(folder, *arguments):
    """A sweep that is solved in this process, which spares a test the start of a cluster."""
    quick = ["hydra/launcher=basic", "method=price_taker"]
    return main(["run", *quick, *map(str, arguments), f"output_dir={folder}"])


def status(folder, capsys):
    capsys.readouterr()
    assert main(["status", str(folder), "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def open_application(line):
    return application(argument_parser("run").parse_intermixed_args(shlex.split(line)))


def plan(line):
    with open_application(line) as app:
        return app.explained(lambda app: app.plan())


def keys(line):
    return [run.key for run in plan(line).runs]


def own_case(folder, name, text):
    """Writes a file of the group `case` under a --config-dir."""
    path = Path(folder, "case", f"{name}.yaml")
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, encoding="utf-8")
    return path
