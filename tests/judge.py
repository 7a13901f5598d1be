"""The outside referee, the problems with known optima, and reproducible ways to solve."""

import json
import tempfile
from pathlib import Path
from unittest import mock

import yaml

import hpcrun
from hpcrun.methods import dispatch
from hpcrun.methods.settings import checked_settings
from hpcrun.solving.solve import Solve
from tests.reference import problem as referees_problem
from tests.reference.referee import Referee

REFERENCE = Path(__file__).with_name("reference")
BENCHMARKS = Path(__file__).parents[1] / "benchmarks" / "problems"
OPTIMA = json.loads((REFERENCE / "optima.json").read_text())

_UNKNOWN_UNIT_KEYS = {
    *("owner", "droop", "min_spill_m3s", "max_spill_m3s", "min_release_m3s", "max_ramp_m3s_per_h"),
    *("intraday_limit_share", "min_fcr_offer_mw"),
    *("min_da_bid_price", "max_da_bid_price", "min_fcr_bid_price", "max_fcr_bid_price"),
}
_UNKNOWN_SCENARIO_KEYS = {"capacity_mw", "cost", "line_capacity_mw", "line_reverse_capacity_mw"}


def path_of(name):
    return next(iter([*REFERENCE.glob(f"*/{name}.yaml"), *BENCHMARKS.glob(f"{name}.yaml")]))


def reference_problem(name):
    return hpcrun.load_problem(path_of(name))


def referee_knows(data):
    units = data["units"].values()
    return not (
        any(_UNKNOWN_UNIT_KEYS & set(unit) for unit in units)
        or any(_UNKNOWN_SCENARIO_KEYS & set(scenario) for scenario in data["scenarios"].values())
        or any("reverse_capacity_mw" in line for line in data.get("lines", {}).values())
        or (data.get("bidding") == "per_bus" and any(unit.get("strategic") and "turbine" not in unit for unit in units))
    )


def referee_faults(problem, result):
    """`problem` is the path of a problem file, or its data."""
    if isinstance(problem, dict):
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "problem.yaml"
            path.write_text(yaml.safe_dump(problem, sort_keys=False))
            return referee_faults(path, result)
    referee = Referee(referees_problem.load(problem), result)
    referee.judge()
    return referee.faults


def solve_in_rounds(problem, rounds, start=None, **settings):
    """A solve that gives the same result on every run. A small problem takes about 500 rounds in a second."""
    return Solve(problem, checked_settings(settings | {"threads": 1}), None, start).run_rounds(rounds)


def solve_as_large(problem, rounds, **settings):
    """`auto` as on a problem too large for the exact MILP."""
    with mock.patch.multiple(dispatch, SMALL_MODEL=-1, LARGEST_MODEL=-1):
        return solve_in_rounds(problem, rounds, **settings)
