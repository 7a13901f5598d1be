"""Run by the released hpcrun, in an empty folder: stores one of everything, and describes its own interface."""

import contextlib
import inspect
import io
import json
import re
import sys
from importlib import import_module
from pathlib import Path

COMMANDS = [
    "history import prices.csv -o history.nc --column time=Stamp --column fcr_price=Spot --timezone UTC",
    "solve problem.yaml -o result.nc method=exact",
    "run -m case=case4 scenarios.seed=1,2 scenarios.count=3 history=history.nc method=price_taker output_dir=sweep"
    " sampler=normal sampler.chains=2 sampler.draws=30 sampler.tune=30 cluster.workers=1",
    "backtest sweep --days 2 --time-limit 0 cluster.workers=1",
    "export sweep -o released_bids.csv",
]
# With the names in `hpcrun.__all__` and `plots.__all__`, these are all that the docs taught.
FUNCTIONS = [
    "hpcrun.results.cube:load_run",
    "hpcrun.density.questions:price_probability",
    "hpcrun.history.study:build_problem",
    "hpcrun.problem.yaml_reader:read_yaml",
]
QUESTION = "density sweep --above 30 --json"


def printed(words):
    from hpcrun.cli.main import main

    with contextlib.redirect_stdout(io.StringIO()) as out:
        try:
            status = main(words)
        except SystemExit as stop:
            status = stop.code
    assert status == 0, words
    return out.getvalue()


def flags(command):
    return sorted(set(re.findall(r"(?<![\w-])--?[a-z][\w-]*", printed([*command.split(), "--help"]))))


def parameters(function):
    """The name, kind and default of each, in order."""
    module, name = function.split(":")
    found = getattr(import_module(module), name)
    if inspect.isclass(found):
        return []
    return [[one.name, one.kind.name, repr(one.default)] for one in inspect.signature(found).parameters.values()]


def store_and_describe():
    import hpcrun
    from hpcrun.cli.main import COMMANDS as NAMES
    from hpcrun.results import plots

    assert Path(hpcrun.__file__).is_relative_to(sys.argv[1]), hpcrun.__file__
    for command in COMMANDS:
        printed(command.split())
    functions = FUNCTIONS + [f"{module.__name__}:{name}" for module in (hpcrun, plots) for name in module.__all__]
    commands = [f"{name} import" if name in ("history", "case") else name for name in NAMES]
    interface = {
        "flags": {command: flags(command) for command in commands},
        "parameters": {function: parameters(function) for function in functions},
        "status": json.loads(printed(["status", "sweep", "--json"])),
        "answer": json.loads(printed(QUESTION.split())),
    }
    Path("interface.json").write_text(json.dumps(interface))


if __name__ == "__main__":
    store_and_describe()
