"""How well drawn days stand for their year or forecast a date, and how often a water value lets a river run.

python benchmarks/scenario_selection.py [HISTORY.nc]
"""

import argparse
import json
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from scipy.stats import wasserstein_distance

from hpcrun.config.yaml_reader import read_yaml
from hpcrun.history.files import load_history
from hpcrun.history.synthetic import synthetic_history
from hpcrun.problem.schema import Problem
from hpcrun.scenarios.api import build_case
from hpcrun.scenarios.study import build_problem, problem_for_days, usable_days

CASE = read_yaml(Path(__file__).resolve().parents[1] / "conf/case/ljungan.yaml").data
YEARS = range(2016, 2021)
SEEDS = range(1, 11)
DATES = pd.date_range("2017-01-10", "2020-12-31", freq="23D", tz="Europe/Stockholm")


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


def forecast_error(history: xr.Dataset, prices: pd.Series, past: str) -> float:
    """The mean continuous ranked probability score of 20 days before each date, for its hourly day-ahead prices."""
    scores = []
    for day in DATES:
        built = build_case("ljungan_se2", history, date=day.date(), scenarios={"past": past})
        drawn = np.array(json.loads(built.attrs["historical_prices"])["da"])
        real = prices[day.tz_convert(None) :].to_numpy()[: built.problem.periods]
        scores.append(abs(drawn - real).mean() - abs(drawn - drawn[:, None]).mean() / 2)
    return float(np.mean(scores))


def running_shares(prices: pd.Series, days: int) -> list[float]:
    """The share of hours dearer than the mean of the days before, and of weeks with under 5% or over 95% such hours."""
    water_value = prices.resample("D").mean().rolling(days).mean().shift().reindex(prices.index, method="ffill")
    runs = (prices > water_value)[water_value.notna()]
    weekly = runs.resample("W").mean()
    return [runs.mean(), (weekly < 0.05).mean(), (weekly > 0.95).mean()]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("history", nargs="?", help="a history file with 2016-2020; the synthetic history by default")
    path = parser.parse_args().history
    history = load_history(path) if path else synthetic_history()
    print("| Days | Selection | Demand | Intraday price | FCR-N cost |\n|---|---|---|---|---|")
    for count in (5, 20):
        for selection in ("random", "representative"):
            cells = " | ".join(f"{distance:.2f}" for distance in distances(history, count, selection))
            print(f"| {count} | {selection} | {cells} |")
    prices = history["da_price"].to_series().dropna()
    print(f"\n| Past | CRPS on {len(DATES)} dates, EUR/MWh |\n|---|---|")
    for past in ("recent", "similar"):
        print(f"| {past} | {forecast_error(history, prices, past):.2f} |")
    print("\n| future_days | Hours worth running | Idle weeks | Weeks at full output |\n|---|---|---|---|")
    for days in (7, 14, 28):
        print(f"| {days} | {' | '.join(f'{share:.0%}' for share in running_shares(prices, days))} |")


if __name__ == "__main__":
    main()
