"""How near the large-scale path comes to the optimum of small random problems, and how many of them close quickly.

python benchmarks/small_problems.py [shortfall] [closing] [--seeds 100] [--first 0] [--optima FILE.json]
"""

import argparse
import json
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from hpcrun.lp.solver import Solver
from hpcrun.methods.bilevel.anytime import Anytime
from hpcrun.methods.record import Record
from hpcrun.problem.arrays import to_arrays
from hpcrun.problem.schema import Problem
from hpcrun.settlement.network import likely_zones

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.judge import solve_in_rounds
from tests.random_problems import random_problem

CLOSING_ROUNDS = 2500
EXACT_ROUNDS = 30_000


def searched_profit(problem: Problem, optimum: float) -> float:
    """The search alone, without the price taker's bids or the bound's hints, until it rests or meets the optimum."""
    record = Record(wanted_gap=1e-4)
    record.offer_bound(optimum)
    solver = replace(Solver.for_rounds(), stop=record.stop)
    anytime = Anytime(likely_zones(to_arrays(problem), solver), record)
    anytime.open(solver)
    anytime.search_alone(solver)
    return record.profit


def shortfall(seeds: range, cache: Path | None) -> None:
    """1-2 periods and 1-2 scenarios. Odd seeds have the rarer limits too."""
    optima = json.loads(cache.read_text()) if cache and cache.exists() else {}
    shortfalls = {}
    started = time.process_time()
    for seed in seeds:
        problem = random_problem(seed, rare_limits=seed % 2 == 1)
        if str(seed) not in optima:
            exact = solve_in_rounds(problem, EXACT_ROUNDS, method="exact")
            optima[str(seed)] = [exact["status"].item(), exact["expected_profit"].item()]
            if cache:
                cache.write_text(json.dumps(optima))
        status, optimum = optima[str(seed)]
        if status != "optimal":
            print(f"seed {seed}: `exact` ends with {status}")
        if np.isfinite(optimum):
            shortfalls[seed] = np.clip((optimum - searched_profit(problem, optimum)) / max(abs(optimum), 1), 0, 1)
    values = np.array(list(shortfalls.values()))
    worst = sorted(shortfalls, key=lambda seed: -shortfalls[seed])[:5]
    print(f"Shortfall on {len(values)} problems: mean {values.mean():.2%}, worst {values.max():.2%}")
    print("The worst seeds:", ", ".join(f"{seed} ({shortfalls[seed]:.2%})" for seed in worst))
    print(f"{time.process_time() - started:.0f} s of processor time")


def closing(seeds: range) -> None:
    gaps = []
    for seed in seeds:
        problem = random_problem(seed, periods=3 + seed % 2, scenarios=1 + seed % 3)
        result = solve_in_rounds(problem, CLOSING_ROUNDS)
        gaps.append(0.0 if result["status"].item() == "optimal" else np.nan_to_num(result["gap"].item(), nan=np.inf))
    closed = np.mean(np.equal(gaps, 0))
    near = np.mean(np.less(gaps, 0.01))
    print(f"3-4 periods, 1-3 scenarios, {CLOSING_ROUNDS} rounds: {closed:.0%} of {len(gaps)} close, {near:.0%} to 1%")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["shortfall", "closing"], help="shortfall, closing, or both")
    parser.add_argument("--seeds", type=int, default=100)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--optima", type=Path, help="a file that keeps the exact optima from run to run")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - {"shortfall", "closing"}:
        parser.error(f"unknown part {unknown.pop()!r}")
    seeds = range(arguments.first, arguments.first + arguments.seeds)
    if "shortfall" in arguments.parts:
        shortfall(seeds, arguments.optima)
    if "closing" in arguments.parts:
        closing(seeds)


if __name__ == "__main__":
    main()
