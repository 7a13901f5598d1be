"""Runs `auto`, `paper` and `price_taker` under equal limits, and prints the table of docs/performance.md.

Each solve is one `hpcrun solve` process; its wall time includes starting Python. All of it takes about 45 minutes.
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
METHODS = ["auto", "paper", "price_taker"]
# Problem, time limit in seconds, and the gap aimed at.
RUNS = [
    ("bus3_t24_w1", 60, 0.01),
    ("bus3_t24_w5", 120, 0.02),
    ("bus3_t24_w20", 120, 0.02),
    ("bus118_t24_w1", 300, 0.02),
    ("bus118_t24_w20", 60, 0.05),
    ("bus118_t24_w20", 600, 0.05),
]


def result_path(folder, name, limit, method):
    return folder / f"{name}-{limit}s-{method}.nc"


def solve(name, limit, gap, method, path):
    path.unlink(missing_ok=True)
    command = [sys.executable, "-m", "hpcrun", "solve", str(PROBLEMS / f"{name}.yaml"), "-o", str(path)]
    started = time.monotonic()
    process = subprocess.Popen([*command, f"method={method}", f"time_limit={limit}", f"gap={gap}"], stdout=sys.stderr)
    usage = os.wait4(process.pid, 0)[2]
    measured = {"seconds": time.monotonic() - started, "megabytes": usage.ru_maxrss / 1024}
    path.with_suffix(".json").write_text(json.dumps(measured))


def cell(value, form):
    return format(float(value), form) if np.isfinite(float(value)) else "none"


def table(folder):
    yield "| Problem | Limit, s | Method | Profit, EUR | Proven bound, EUR | Gap | First bids, s | Wall, s | Peak, MB |"
    yield "|---|--:|---|--:|--:|--:|--:|--:|--:|"
    for name, limit, _ in RUNS:
        for method in METHODS:
            if not (path := result_path(folder, name, limit, method)).exists():
                continue
            result, measured = hpcrun.load_result(path), json.loads(path.with_suffix(".json").read_text())
            first = result.progress_seconds.where(result.progress_profit.notnull()).min()
            figures = [cell(result.expected_profit, ",.0f"), cell(result.profit_bound, ",.0f"), cell(result.gap, ".1%")]
            figures += [cell(first, ".1f"), cell(measured["seconds"], ".0f"), cell(measured["megabytes"], ",.0f")]
            yield f"| `{name}` | {limit} | `{method}` | {' | '.join(figures)} |"


def plot(folder, path):
    runs = [run for run in RUNS if result_path(folder, *run[:2], "auto").exists()]
    figure, panels = plt.subplots(2, 3, figsize=(11, 6), layout="constrained")
    for axes, (name, limit, _) in zip(panels.flat, runs, strict=False):
        auto = hpcrun.load_result(result_path(folder, name, limit, "auto"))
        for method, colour in (("auto", "#0072B2"), ("paper", "#D55E00")):
            if (stored := result_path(folder, name, limit, method)).exists():
                result = hpcrun.load_result(stored)
                for what, style in (("profit", "-"), ("bound", "--")):
                    values = result[f"progress_{what}"] / 1000
                    axes.step(
                        result.progress_seconds, values, style, where="post", color=colour, label=f"{method}: {what}"
                    )
        axes.axhline(auto.price_taker_profit / 1000, color="#666666", linestyle=":", label="price taker")
        axes.set(title=f"{name}, {limit} s", xlabel="Wall time (s)", ylabel="Thousand EUR", xlim=(0, limit))
        axes.set_ylim(0, 2.5 * auto.expected_profit / 1000)
    figure.legend(*panels[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=5, frameon=False)
    figure.savefig(path, dpi=100)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--output", type=Path, default=Path("outputs/bench"))
    parser.add_argument(
        "--methods", nargs="*", choices=METHODS, default=METHODS, help="run these; keep the others' results"
    )
    parser.add_argument("--only", default="", help="run the problems whose names contain this")
    arguments = parser.parse_args()
    arguments.output.mkdir(parents=True, exist_ok=True)
    for name, limit, gap in RUNS:
        for method in arguments.methods if arguments.only in name else ():
            solve(name, limit, gap, method, result_path(arguments.output, name, limit, method))
    print(*table(arguments.output), sep="\n")
    plot(arguments.output, arguments.output / "progress.png")


if __name__ == "__main__":
    main()
