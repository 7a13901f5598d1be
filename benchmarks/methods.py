"""Solves the benchmark problems under fixed limits, and prints the table of docs/performance.md.

Each solve is one `hpcrun solve` process; its wall time includes starting Python. `auto` takes about half an hour.
The Skellefte problems hold real prices and are not part of the project; `--more` names their folders.
"""

import argparse
import json
import os
import subprocess
import sys
import time
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import hpcrun

PROBLEMS = Path(__file__).parent / "problems"
# Problem, time limit in seconds, the gap aimed at, and the gap at which the solve stops.
RUNS = [
    ("skellefte_week", 60, 0.001, 0.001),
    ("skellefte_day", 15, 0.001, 0.001),
    ("skellefte_fcr", 15, 0.001, 0.001),
    ("skellefte_quarters", 60, 0.005, 0.005),
    ("skellefte_impact", 60, 0.01, 0.01),
    ("skellefte_shared", 60, 0.05, 0.01),
    ("skellefte_two_buses", 120, 0.15, 0.01),
    ("hydroenergy1", 60, None, 0.001),
    ("hydroenergy3", 60, None, 0.001),
    ("skellefte_units", 20, None, 0.02),
    ("skellefte_units", 120, 0.02, 0.005),
    ("skellefte_units_fcr", 120, 0.05, 0.01),
    ("bus3_t24_w20_lakes", 60, 0.02, 0.005),
    ("bus118_t24_w20_lakes", 60, 0.02, 0.005),
    ("bus3_t24_w1", 60, 0.01, 0.01),
    ("bus3_t24_w5", 120, None, 0.02),
    ("bus3_t24_w20", 120, 0.15, 0.02),
    ("bus118_t24_w1", 300, None, 0.02),
    ("bus118_t24_w20", 10, None, 0.05),
    ("bus118_t24_w20", 60, 0.4, 0.05),
    ("bus118_t24_w20", 600, 0.2, 0.05),
    ("bus118_t24_w20_quarters", 60, None, 0.05),
]
PLOTTED = {("skellefte_two_buses", 120), ("bus118_t24_w20_lakes", 60), ("bus3_t24_w20", 120), ("bus118_t24_w20", 600)}
COLUMNS = ["Limit, s", "Profit", "Price taker", "Bound", "Gap", "Aim", "First bids, s", "Wall, s", "On one core"]
COLUMNS += ["Stolen", "MB"]


def result_path(folder, name, limit, method):
    return folder / f"{name}-{limit}s-{method}.nc"


def stolen_seconds():
    """The processor time that the host of a virtual machine has withheld since it started."""
    return int(Path("/proc/stat").read_text().split()[8]) / os.sysconf("SC_CLK_TCK")


def solve(problem, limit, gap, method, path):
    path.unlink(missing_ok=True)
    command = [sys.executable, "-m", "hpcrun", "solve", str(problem), "-o", str(path)]
    started, stolen = time.monotonic(), stolen_seconds()
    process = subprocess.Popen([*command, f"method={method}", f"time_limit={limit}", f"gap={gap}"], stdout=sys.stderr)
    usage = os.wait4(process.pid, 0)[2]
    seconds, cores = time.monotonic() - started, len(os.sched_getaffinity(0))
    stolen = stolen_seconds() - stolen
    # As if the solve kept either one core or all of them busy.
    on_one_core = (cores - (usage.ru_utime + usage.ru_stime + stolen) / seconds) / max(cores - 1, 1)
    measured = {"seconds": seconds, "megabytes": usage.ru_maxrss / 1024, "on_one_core": min(max(on_one_core, 0), 1)}
    measured["stolen"] = stolen / cores / seconds
    path.with_suffix(".json").write_text(json.dumps(measured))


def cell(value, form):
    return format(float(value), form) if value is not None and np.isfinite(float(value)) else ""


def table(folder, method):
    yield f"| `{method}` | {' | '.join(COLUMNS)} |"
    yield "|---|" + "--:|" * len(COLUMNS)
    for name, limit, aim, _ in RUNS:
        if (path := result_path(folder, name, limit, method)).with_suffix(".json").exists():
            result, measured = hpcrun.load_result(path), json.loads(path.with_suffix(".json").read_text())
            first = result.progress_seconds.where(result.progress_profit.notnull()).min()
            figures = [cell(result[name], ",.0f") for name in ("expected_profit", "price_taker_profit", "profit_bound")]
            gap = "over 100%" if result.gap > 1 else cell(result.gap, ".1%")
            figures += [gap, cell(aim, ".1%"), cell(first, ".1f"), cell(measured["seconds"], ".0f")]
            figures += [cell(measured["on_one_core"], ".0%"), cell(measured["stolen"], ".0%")]
            figures += [cell(measured["megabytes"], ",.0f")]
            yield f"| `{name}` | {limit} | {' | '.join(figures)} |"


def plot(folder, path):
    runs = [run[:2] for run in RUNS if run[:2] in PLOTTED and result_path(folder, *run[:2], "auto").exists()]
    if not runs:
        return
    figure, panels = plt.subplots(1, len(runs), figsize=(3 * len(runs), 3.2), layout="constrained", squeeze=False)
    for axes, (name, limit) in zip(panels.flat, runs, strict=True):
        result = hpcrun.load_result(result_path(folder, name, limit, "auto"))
        for what, style in (("profit", "-"), ("bound", "--")):
            values = result[f"progress_{what}"] / 1000
            axes.step(result.progress_seconds, values, style, where="post", color="#0072B2", label=what)
        axes.axhline(result.price_taker_profit / 1000, color="#666666", linestyle=":", label="price taker")
        axes.set(title=name, xlabel="Wall time (s)", ylabel="Thousand EUR", xlim=(0, limit))
        axes.set_ylim(0, 1.4 * result.profit_bound / 1000)
    figure.legend(*panels[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False)
    figure.savefig(path, dpi=100)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--output", type=Path, default=Path("outputs/bench"))
    parser.add_argument("--more", type=Path, nargs="*", default=[], help="other folders of problems")
    parser.add_argument("--method", choices=["auto", "paper"], default="auto")
    parser.add_argument("--only", nargs="*", help="run these, as NAME or NAME:LIMIT; keep the others' results")
    arguments = parser.parse_args()
    arguments.output.mkdir(parents=True, exist_ok=True)
    for name, limit, _, gap in RUNS:
        if arguments.only is not None and not {name, f"{name}:{limit}"} & set(arguments.only):
            continue
        paths = [path for folder in (PROBLEMS, *arguments.more) if (path := folder / f"{name}.yaml").exists()]
        if paths:
            solve(paths[0], limit, gap, arguments.method, result_path(arguments.output, name, limit, arguments.method))
        else:
            print(f"skipped {name}: no such problem; see --more", file=sys.stderr)
    print(*table(arguments.output, arguments.method), sep="\n")
    plot(arguments.output, arguments.output / "progress.png")


if __name__ == "__main__":
    main()
