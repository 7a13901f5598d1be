"""Checks every method against every other on random problems. The exit status is 1 if any seed has a fault.

    python benchmarks/soundness.py --seeds 0:500 [--cascades]

tests/soundness.py has the checks, and tests/wide_problems.py the problems.
"""

import argparse
import logging
import multiprocessing
import sys
import time
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))

from hpcrun.lp.tolerances import relative_gap
from tests.soundness import Findings, check_cascade, check_seed


def seed_range(text: str) -> range:
    first, _, end = text.partition(":")
    return range(int(first), int(end or int(first) + 1))


def timed_check(seed: int, rounds: int, cascades: bool) -> tuple[Findings, float]:
    logging.getLogger("hpcrun").propagate = False
    started = time.process_time()
    return (check_cascade if cascades else check_seed)(seed, rounds), time.process_time() - started


def summary(findings: list[Findings], cpu_seconds: float) -> str:
    faulty = [one.seed for one in findings if one.faults]
    lines = [
        f"{len(findings)} seeds, {cpu_seconds / len(findings):.2f} CPU-s each; faults in {faulty or 'none'}",
        f"the referee judged {sum(one.was_refereed for one in findings)}",
        f"{sum(len(one.beyond_limits) for one in findings)} settlements reported a broken limit, and were not compared",
    ]
    for method in dict.fromkeys(method for one in findings for method in one.statuses):
        statuses = Counter(one.statuses.get(method, "failed") for one in findings)
        lines.append(f"{method}: " + ", ".join(f"{count} {status}" for status, count in statuses.most_common()))
    gaps = defaultdict(list)
    for one in (one for one in findings if one.profits):
        for name, bound in one.bounds.items():
            gaps[name].append(relative_gap(max(one.profits.values()), bound))
    for name, of_bound in (item for item in gaps.items() if np.isfinite(item[1]).any()):
        # A wrong bound shows only where the right one is close.
        close = np.less(of_bound, 0.01).sum()
        lines.append(f"bound of {name}: {np.isfinite(of_bound).sum()} finite, {close} within 1% of a true profit")
    return "\n".join(lines)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seeds", type=seed_range, default="0:500", help="FIRST:END, without END; or one seed")
    parser.add_argument("--rounds", type=int, default=300, help="budget of a solve; `exact` gets twice that")
    parser.add_argument("--cascades", action="store_true", help="small reservoirs in chains; checks only the bounds")
    parser.add_argument("--processes", type=int, default=2)
    arguments = parser.parse_args()
    seeds = arguments.seeds
    findings = []
    cpu_seconds = 0.0
    check = partial(timed_check, rounds=arguments.rounds, cascades=arguments.cascades)
    with ProcessPoolExecutor(arguments.processes, multiprocessing.get_context("spawn")) as pool:
        for found, used in pool.map(check, seeds):
            findings.append(found)
            cpu_seconds += used
            for fault in found.faults:
                print(f"seed {found.seed}: {fault}", flush=True)
    print(summary(findings, cpu_seconds))
    return int(any(one.faults for one in findings))


if __name__ == "__main__":
    sys.exit(main())
