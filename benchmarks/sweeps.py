"""Speed-up, overhead and resume time of sweeps. Prints a Markdown table.

    python benchmarks/sweeps.py [--runs 200] [--finished 2000]

Run it on two quiet cores. Every figure is the wall time of a whole command, start-up and results.nc included.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from hpcrun.cluster.ledger import Ledger
from hpcrun.sweep.hydra.application import application, argument_parser
from hpcrun.sweep.store import load_grid, result_path, run_states


def grid(runs: int, folder: Path) -> list[str]:
    """Case I with a different FCR-N demand in each run."""
    demands = f"range(10.0,{10 + (runs - 0.5) / 100},0.01)"
    return ["-m", "case=case1", "method=exact", f"case.fcr_demand_mw={demands}", f"output_dir={folder}"]


def timed(arguments: list[str], cores: int) -> float:
    allowed = sorted(os.sched_getaffinity(0))[:cores]
    started = time.perf_counter()
    subprocess.run(
        [sys.executable, "-m", "hpcrun", "run", *arguments],
        check=True,
        capture_output=True,
        preexec_fn=lambda: os.sched_setaffinity(0, allowed),
    )
    return time.perf_counter() - started


def solving_seconds(folder: Path) -> float:
    return sum(state.details["solve_seconds"] for state in run_states(folder))


def fill_with_copies(arguments: list[str], solved: Path) -> None:
    """Makes a finished sweep without solving it: a resume reads the size and time of a result, not its content."""
    with application(argument_parser("run").parse_intermixed_args(arguments)) as app:
        plan = app.plan()
    sample = result_path(solved, load_grid(solved)[0][0].key)
    summary = Ledger(solved).summary(sample.stem, sample) or {}
    (plan.folder / "runs").mkdir(parents=True)
    for task in plan.tasks.values():
        shutil.copy(sample, task.output)
        Ledger(plan.folder).record_done(task.key, task.output, summary)
    plan.book.save()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--finished", type=int, default=2000)
    size = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        basic, parallel, large = (Path(scratch, name) for name in ("basic", "parallel", "large"))
        basic_seconds = timed([*grid(size.runs, basic), "hydra/launcher=basic"], cores=1)
        parallel_seconds = timed([*grid(size.runs, parallel), "cluster.workers=2"], cores=2)
        # Against solves in one long-lived process, so that the cost of starting each afresh counts as overhead.
        overhead = (2 * parallel_seconds - solving_seconds(basic)) / size.runs
        fill_with_copies(grid(size.finished, large), parallel)
        rebuild_seconds = timed(grid(size.finished, large), cores=2)
        resume_seconds = timed(grid(size.finished, large), cores=2)
    rows = [
        (f"{size.runs} small runs, Hydra's basic launcher on one core", f"{basic_seconds:.1f} s", ""),
        (f"{size.runs} small runs, 2 workers", f"{parallel_seconds:.1f} s", ""),
        ("Speed-up", f"{basic_seconds / parallel_seconds:.2f}", "at least 1.7"),
        ("Overhead a run: worker time beyond the solve itself", f"{overhead:.3f} s", "under 0.2 s"),
        (f"Resuming a finished sweep of {size.finished:,} runs", f"{resume_seconds:.1f} s", "under 10 s"),
        ("The same, when results.nc must be built again", f"{rebuild_seconds:.1f} s", ""),
    ]
    print("| Measure | Result | Target |\n|---|---|---|")
    print("\n".join(f"| {' | '.join(row)} |" for row in rows))


if __name__ == "__main__":
    main()
