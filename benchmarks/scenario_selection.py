"""How well random and representative days stand for their year.

python benchmarks/scenario_selection.py [HISTORY.nc]
"""

import argparse
from pathlib import Path

import numpy as np
import xarray as xr
from scipy.stats import wasserstein_distance

from hpcrun.config.yaml_reader import read_yaml
from hpcrun.history.files import load_history
from hpcrun.problem.schema import Problem
from hpcrun.scenarios.study import build_problem, problem_for_days, usable_days

CASE = read_yaml(Path(__file__).resolve().parents[1] / "conf/case/ljungan.yaml").data
YEARS = range(2016, 2021)
SEEDS = range(1, 11)


def inputs(problem: Problem) -> tuple[np.ndarray, np.ndarray]:
    """Hourly demand, intraday price and FCR-N cost as three rows, and the weight of each column."""
    scenarios = problem.scenarios.values()
    days = [np.broadcast_arrays(s.demand_scale, s.intraday_sell_price, s.fcr_cost["base"]) for s in scenarios]
    return np.hstack(days), np.repeat([s.probability for s in scenarios], problem.periods)


def distances(history: xr.Dataset | None, count: int, selection: str) -> np.ndarray:
    """Each input's Wasserstein distance from its year, in the year's standard deviations, averaged over draws."""
    found = []
    for year in YEARS:
        whole, _ = inputs(problem_for_days(CASE, history, usable_days(CASE, history, {}, year)))
        for seed in SEEDS if selection == "random" else SEEDS[:1]:
            drawing = {"count": count, "selection": selection, "seed": seed}
            drawn, weights = inputs(build_problem(CASE, drawing, year, history).problem)
            found.append([wasserstein_distance(a, b, weights) / b.std() for a, b in zip(drawn, whole, strict=True)])
    return np.mean(found, axis=0)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("history", nargs="?", help="a history file with 2016-2020; the synthetic history by default")
    path = parser.parse_args().history
    history = load_history(path) if path else None
    print("| Days | Selection | Demand | Intraday price | FCR-N cost |\n|---|---|---|---|---|")
    for count in (5, 20):
        for selection in ("random", "representative"):
            cells = " | ".join(f"{distance:.2f}" for distance in distances(history, count, selection))
            print(f"| {count} | {selection} | {cells} |")


if __name__ == "__main__":
    main()
