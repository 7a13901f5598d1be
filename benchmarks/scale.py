"""How the time and memory of `case=skellefte` grow with scenarios and periods, and how it compares with PyPSA.

Each solve is one `hpcrun solve` process at a gap of 1%, with its start-up, baseline, verification and saving. Without
`--history` the prices are synthetic. PyPSA is no dependency of hpcrun: `--pypsa` names a Python that has it.
"""

import argparse
import json
import os
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np

import hpcrun
from hpcrun.plant.turbine import flow_at_capacity
from hpcrun.problem.arrays import to_arrays
from hpcrun.problem.system import Role

# Scenarios and periods.
SIZES = {"20": (20, 24), "200": (200, 24), "96": (20, 96), "1000": (1000, 24)}
TARGETS = {"20": "10 s", "200": "12 x the first", "96": "6 x the first", "1000": "8,000 MB"}
_ANY_SPILL_M3S = 1e4


class Measured(NamedTuple):
    wall: float
    cpu: float
    megabytes: float

    def __str__(self):
        return f"{self.wall:.1f} | {self.cpu:.1f} | {self.megabytes:,.0f}"


def measure(command):
    started = time.monotonic()
    _, status, usage = os.wait4(subprocess.Popen(command, stdout=sys.stderr).pid, 0)
    if status:
        raise SystemExit(f"{' '.join(map(str, command))} failed")
    return Measured(time.monotonic() - started, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024)


def skellefte(arguments, scenarios, overrides):
    drawing = {"count": scenarios, "lookback_days": max(365, 2 * scenarios)}
    return hpcrun.build_case(
        "skellefte", arguments.history, date=arguments.date, scenarios=drawing, overrides=overrides
    )


def solve(problem, name, gap, arguments):
    path = arguments.output / f"scale-{name}.json"
    path.write_text(problem.model_dump_json(exclude_unset=True))
    output = path.with_suffix(".nc")
    settings = [f"gap={gap}", "time_limit=3600", *([f"threads={arguments.threads}"] if arguments.threads else [])]
    measured = measure([sys.executable, "-m", "hpcrun", "solve", path, "-o", output, *settings])
    return hpcrun.load_result(output), measured


def print_sizes(arguments, names):
    print("| Scenarios | Periods | Gap | Wall, s | CPU, s | MB | Wall / the first | Target |\n" + "|--:" * 8 + "|")
    first = np.nan
    for name in names:
        scenarios, periods = SIZES[name]
        problem = skellefte(arguments, scenarios, {"periods": periods, "period_hours": 24 / periods}).problem
        result, measured = solve(problem, name, 0.01, arguments)
        first = measured.wall if name == "20" else first
        cells = [len(problem.scenarios), periods, f"{result.gap.item():.2%}", measured, f"{measured.wall / first:.1f}"]
        print("|", " | ".join(map(str, [*cells, TARGETS[name]])), "|", flush=True)


def day_ahead_problem(arguments):
    """What one LP can state: given prices, a step for each scenario, and no other market."""
    overrides = {"fcr": False, "real_prices.da_impact": 0, "deliverable_at_any_price": False}
    data = skellefte(arguments, 20, overrides).problem.model_dump(exclude_unset=True)
    for unit in data["units"].values():
        unit.pop("intraday_limit_mw", None)
    return hpcrun.parse_problem(data)


def for_pypsa(system):
    """The scenarios of one date differ only in their prices."""
    scenario = system.scenarios[0]
    most = flow_at_capacity(system, scenario)[..., 0].clip(max=_ANY_SPILL_M3S)
    outlets = range(most.shape[1])

    def outlet(station, number):
        arcs = [arc for arc in system.waterways.out_of(station) if number in outlets[arc.outlets]]
        arcs = [arc for arc in arcs if arc.lag < system.periods]
        return {
            "mw_per_m3s": system.outlet_yield[station, number],
            "least": scenario.outlet_min[station, number, 0],
            "most": most[station, number],
            "cost": scenario.own_release_cost[station, number],
            "arcs": [{"to": system.station_names[arc.target], "share": arc.share, "lag": arc.lag} for arc in arcs],
        }

    def station(index):
        return {
            "name": system.station_names[index],
            "initial": scenario.initial[index],
            "lowest": (scenario.initial[index] + scenario.storage_floor[index]).tolist(),
            "highest": (scenario.initial[index] + scenario.storage_ceiling[index]).tolist(),
            "inflow": scenario.inflow[index].tolist(),
            "outlets": [outlet(index, number) for number in outlets if most[index, number] > 0],
        }

    [offer] = np.flatnonzero(system.role == Role.ENERGY_OFFER)
    return {
        "prices": {one.name: one.cost[offer].tolist() for one in system.scenarios},
        "capacity": system.most_capacity.max(),
        "stations": [station(index) for index in system.own_stations.tolist()],
    }


def print_comparison(arguments):
    problem = day_ahead_problem(arguments)
    result, ours = solve(problem, "day-ahead", 0.001, arguments)
    given = arguments.output / "pypsa-input.json"
    found = arguments.output / "pypsa-output.json"
    given.write_text(json.dumps(for_pypsa(to_arrays(problem))))
    theirs = measure([arguments.pypsa, Path(__file__).with_name("pypsa_day.py"), given, found])
    print("| Day-ahead only | Profit, EUR | Wall, s | CPU, s | MB |\n|---" + "|--:" * 4 + "|")
    print(f"| hpcrun | {result.expected_profit.item():,.0f} | {ours} |")
    print(f"| PyPSA | {json.loads(found.read_text())['profit']:,.0f} | {theirs} |")
    print(f"| PyPSA / hpcrun; the target is 5 | | {theirs.wall / ours.wall:.1f} | {theirs.cpu / ours.cpu:.1f} | |")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--history", type=Path)
    parser.add_argument("--date", default="2019-02-01")
    parser.add_argument("--pypsa", metavar="PYTHON")
    parser.add_argument("--only", nargs="*", choices=SIZES, default=list(SIZES), help="these sizes")
    parser.add_argument("--threads", type=int)
    parser.add_argument("--output", type=Path, default=Path("outputs/bench"))
    arguments = parser.parse_args()
    arguments.output.mkdir(parents=True, exist_ok=True)
    if arguments.history is None:
        print("The prices are SYNTHETIC; see --history.")
    if arguments.pypsa:
        print_comparison(arguments)
        print()
    print_sizes(arguments, arguments.only)


if __name__ == "__main__":
    main()
