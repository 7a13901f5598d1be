"""Checks every method against every other on random problems. The exit status is 1 if any seed has a fault.

    python benchmarks/soundness.py --seeds 0:1000

tests/soundness.py has the checks, and tests/wide_problems.py the problems.
"""

import argparse
import logging
import multiprocessing
import sys
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from importlib import import_module
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))

from tests.soundness import Findings, check_seed


def seed_range(text: str) -> range:
    first, _, end = text.partition(":")
    return range(int(first), int(end or int(first) + 1))


def timed_check(seed: int, seconds: float) -> tuple[Findings, float]:
    logging.getLogger("hpcrun").propagate = False
    # A short solve leaves the bound with shared curves out, unless that is compiled already.
    import_module("hpcrun.bidding.bound.by_period.rounds")
    started = time.process_time()
    return check_seed(seed, seconds), time.process_time() - started


def summary(findings: list[Findings], cpu_seconds: float) -> str:
    faulty = [one.seed for one in findings if one.faults]
    lines = [
        f"{len(findings)} seeds, {cpu_seconds / len(findings):.2f} CPU-s each; faults in {faulty or 'none'}",
        f"the referee judged {sum(one.was_refereed for one in findings)}",
    ]
    for method in ("price_taker", "exact", "paper", "large"):
        statuses = Counter(one.statuses.get(method, "failed") for one in findings)
        bounded = sum(np.isfinite(one.bounds.get(method, np.nan)) for one in findings)
        counts = ", ".join(f"{count} {status}" for status, count in statuses.most_common())
        lines.append(f"{method}: {counts}; {bounded} with a bound")
    return "\n".join(lines)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seeds", type=seed_range, default="0:1000", help="FIRST:END, without END; or one seed")
    parser.add_argument("--seconds", type=float, default=0.4, help="time limit of a solve; `exact` gets twice that")
    parser.add_argument("--processes", type=int, default=2)
    arguments = parser.parse_args()
    seeds, findings, cpu_seconds = arguments.seeds, [], 0.0
    with ProcessPoolExecutor(arguments.processes, multiprocessing.get_context("spawn")) as pool:
        for found, used in pool.map(timed_check, seeds, [arguments.seconds] * len(seeds)):
            findings.append(found)
            cpu_seconds += used
            for fault in found.faults:
                print(f"seed {found.seed}: {fault}", flush=True)
    print(summary(findings, cpu_seconds))
    return int(any(one.faults for one in findings))


if __name__ == "__main__":
    sys.exit(main())
