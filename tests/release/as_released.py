"""Run by a released hpcrun, in an empty folder: stores one of everything, and describes its own interface."""

import contextlib
import inspect
import io
import json
import re
import sys
from datetime import date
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

# What the second release added.
RIVER = "--config-dir mine case=river history=quarters.nc state=state.csv date=2019-02-20 gap=0.01 cluster.workers=1"
LATER_COMMANDS = {
    "import": "history import quarters.csv -o quarters.nc --column time=Stamp --column da_price=Spot --timezone UTC",
    "run": f"run {RIVER} scenario_table=forecast.csv ties=against density=false output_dir=tomorrow",
    "export": "export tomorrow --form nordpool -o released_orders.csv",
    "rolling": f"rolling {RIVER} days=2 strategies=stochastic,mean_forecast output_dir=rolled",
}
LATER_FUNCTIONS = [
    "hpcrun.density:price_probability",
    "hpcrun.density:price_sample",
    "hpcrun.density:pymc_model",
    "hpcrun.history.curves:residual_supply",
    "hpcrun.history.days:suspect_days",
    "hpcrun.history.files:load_history",
    "hpcrun.scenarios.api:build_case",
    "hpcrun.solving.pyomo_model:from_pyomo",
    "hpcrun.solving.pyomo_model:to_pyomo",
]
# A seed for each shape of the release's random problems, which have every key of format 2.
SEEDS = (0, 1, 3, 4)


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


def residual_supply_of(path):
    from hpcrun.history.curves import residual_supply
    from hpcrun.history.files import load_history

    supply = residual_supply(load_history(path), date(2019, 2, 14), usual_mw=50, lowest_mw=0, highest_mw=100)
    return [supply.price.tolist(), supply.volume_mw.tolist()]


def store_later_formats():
    import numpy as np

    import hpcrun
    from hpcrun.history.curves import NetCurve, with_curves
    from hpcrun.history.files import load_history, save_history, time_axis
    from tests.backtest.rivers import CASE  # the release's own tests
    from tests.wide_problems import wide_data

    Path("mine/case").mkdir(parents=True)
    Path("mine/case/river.yaml").write_text(json.dumps(CASE))
    for command in LATER_COMMANDS.values():
        printed(command.split())
    for seed in SEEDS:
        Path(f"wide{seed}.yaml").write_text(json.dumps(wide_data(seed, periods=2, scenarios=2, rare_keys=True)))
        hpcrun.save_result(hpcrun.solve(hpcrun.load_problem(f"wide{seed}.yaml"), gap=0.5), f"wide{seed}.nc")
    history = load_history("history.nc").rename(fcr_price="system_price")
    curve = NetCurve(np.array([0.0, 30, 90]), np.array([-500.0, 0, 500]))
    save_history(with_curves(history, dict.fromkeys(time_axis(history)[0].tolist(), curve)), "curves.nc")
    Path("supply.json").write_text(json.dumps(residual_supply_of("curves.nc")))


def store_and_describe():
    import hpcrun
    from hpcrun.cli.main import COMMANDS as NAMES
    from hpcrun.results import plots

    assert Path(hpcrun.__file__).is_relative_to(sys.argv[1]), hpcrun.__file__
    for command in COMMANDS:
        printed(command.split())
    functions = FUNCTIONS + [f"{module.__name__}:{name}" for module in (hpcrun, plots) for name in module.__all__]
    if "rolling" in NAMES:
        store_later_formats()
        functions += LATER_FUNCTIONS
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
