"""Scores the price models on days that they were not fitted to, and prints the tables behind docs/performance.md.

python benchmarks/density_scores.py HISTORY.nc            the history's FCR-N prices
python benchmarks/density_scores.py HISTORY.nc --cleared  prices cleared with a case's bids
"""

import argparse
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import xarray as xr
from scipy.special import ndtr
from threadpoolctl import threadpool_limits

import hpcrun
from hpcrun.api import settle_bids
from hpcrun.config.yaml_reader import read_yaml
from hpcrun.density.chains import arviz_groups, draw_chain
from hpcrun.density.distribution import Distribution, constant_distribution
from hpcrun.density.observed import days_of_year
from hpcrun.density.sample import DECIMALS, PriceSample, price_sample, reason_not_to_fit
from hpcrun.density.settings import SamplerSettings
from hpcrun.density.summary import predictive
from hpcrun.history.files import load_history
from hpcrun.results.dataset import stored_bids
from hpcrun.sampling.diagnostics import diagnose
from hpcrun.scenarios.study import build_problem, problem_for_days, usable_days

FITTED_DAYS = 20
GRID_POINTS = 1200


def crps(cdf: np.ndarray, grid: np.ndarray, days: np.ndarray) -> float:
    """The mean CRPS of CDFs (period x grid) on days (day x period), by the midpoint rule."""
    seen = empirical_cdf(days, grid)
    return float(((cdf - seen) ** 2 + seen * (1 - seen)).sum(axis=1).mean() * (grid[1] - grid[0]))


def empirical_cdf(days: np.ndarray, grid: np.ndarray) -> np.ndarray:
    return np.array([np.searchsorted(np.sort(prices), grid, "right") for prices in days.T]) / len(days)


def kernel_cdf(days: np.ndarray, grid: np.ndarray) -> np.ndarray:
    """A Gaussian kernel density for each period with Scott's bandwidth, as scipy.stats.gaussian_kde has."""
    width = np.maximum(days.std(axis=0, ddof=1) * len(days) ** -0.2, 1e-6)
    return ndtr((grid - days[..., None]) / width[:, None]).mean(axis=0)


def coverage(distribution: Distribution, days: np.ndarray) -> float:
    """The share of prices within the central 90% interval. A point mass on an end counts for its part inside."""
    shares = []
    for period, prices in enumerate(days.round(DECIMALS).T):
        below, up_to = (distribution.cdf(prices, strictly)[period] for strictly in (True, False))
        up_to = np.maximum(up_to, below + 1e-9)
        shares.append((up_to.clip(0.05, 0.95) - below.clip(0.05, 0.95)) / (up_to - below))
    return float(np.mean(shares))


def fit(sample: PriceSample, settings: SamplerSettings) -> tuple[Distribution, dict[str, float]]:
    if reason_not_to_fit(sample):
        return constant_distribution(sample), dict.fromkeys(("r_hat", "ess", "divergences"), np.nan)
    groups = arviz_groups({chain: draw_chain(sample, settings, chain) for chain in range(settings.chains)}, sample)
    return predictive(settings.model, groups), diagnose(groups)


def score_split(days: np.ndarray, limits: tuple[float, float], seed: list[int]) -> dict[str, float]:
    fitted, others = np.split(np.random.default_rng(seed).permutation(days), [FITTED_DAYS])
    sample, margin = price_sample(fitted, None, *limits), 6 * days.std() + 1
    grid = np.linspace(days.min() - margin, days.max() + margin, GRID_POINTS)
    mixture, diagnostics = fit(sample, SamplerSettings())
    normal, _ = fit(sample, SamplerSettings(model="normal", chains=2, draws=200, tune=150))
    one_normal = ndtr((grid - fitted.mean()) / max(fitted.std(), 1e-6))
    cdfs = {
        "mixture": mixture.cdf(grid),
        "normal": normal.cdf(grid),
        "one normal": one_normal[None],
        "kernel": kernel_cdf(fitted, grid),
        "hindsight": empirical_cdf(others, grid),
    }
    scores = {name: crps(cdf, grid, others) for name, cdf in cdfs.items()}
    return scores | diagnostics | {"covered": coverage(mixture, others)}


def row(name: str, splits: list[dict[str, float]]) -> str:
    mean = {key: np.mean([split[key] for split in splits]) for key in splits[0]}
    changes = [f"{mean['mixture'] / mean[other] - 1:+.1%}" for other in ("normal", "one normal", "kernel")]
    cells = [
        name,
        f"{mean['mixture']:.2f}",
        *changes,
        f"{mean['hindsight'] / mean['normal'] - 1:+.1%}",
        f"{mean['covered']:.1%}",
        f"{np.fmax.reduce([split['r_hat'] for split in splits]):.4f}",
        f"{np.nansum([split['divergences'] for split in splits]):.0f}",
    ]
    return f"| {' | '.join(cells)} |"


Prices = Iterator[tuple[str, int, np.ndarray, tuple[float, float]]]


def market_prices(history: xr.Dataset, years: list[int]) -> Prices:
    for year in years:
        yield "FCR-N", year, price_sample(days_of_year(history, "fcr_price", year)).prices, (0, np.inf)


def cleared_prices(history: xr.Dataset, arguments: argparse.Namespace) -> Prices:
    """Finds bids for 5 days of each year, and clears them on other days of it."""
    case = read_yaml(Path(__file__).resolve().parents[1] / f"conf/case/{arguments.case}.yaml").data
    for year in arguments.years:
        problem = build_problem(case, {"count": 5}, year, history).problem
        result = hpcrun.solve(problem, method=arguments.method, time_limit=arguments.time_limit, gap=0.01, threads=1)
        unseen = [day for day in usable_days(case, history, {}, year) if str(day) not in result["source_date"].values]
        cleared = settle_bids(problem_for_days(case, history, unseen[::3]), stored_bids(result))
        bus = next(unit.bus for unit in problem.units.values() if unit.strategic)
        for name, prices, market in (
            ("DA", cleared["da_price"].sel(bus=bus), problem.markets.day_ahead),
            ("FCR-N", cleared["fcr_price"], problem.markets.fcr),
        ):
            yield name, year, prices.values, (market.price_floor, market.price_cap)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("history")
    parser.add_argument("--years", type=int, nargs="+", default=list(range(2016, 2021)))
    parser.add_argument("--splits", type=int, default=20, help="random draws of the fitted days, for each year")
    parser.add_argument("--cleared", action="store_true")
    parser.add_argument("--case", default="case4")
    parser.add_argument("--method", default="price_taker")
    parser.add_argument("--time-limit", type=float, default=120)
    arguments = parser.parse_args()
    history = load_history(arguments.history)
    print(
        "| Prices | CRPS, EUR | against normal | against one normal | against kernel | Hindsight against normal "
        "| 90% interval covers | Highest `r_hat` | Divergences |\n" + "|---" * 9 + "|"
    )
    by_market: dict[str, list[dict[str, float]]] = {}
    series = cleared_prices(history, arguments) if arguments.cleared else market_prices(history, arguments.years)
    with threadpool_limits(1):
        for market, year, days, limits in series:
            if np.ptp(days.round(DECIMALS)) == 0:
                print(f"| {market} {year} | always {days[0, 0]:g} |" + " |" * 7, flush=True)
                continue
            splits = [score_split(days, limits, [year, split]) for split in range(arguments.splits)]
            by_market.setdefault(market, []).extend(splits)
            print(row(f"{market} {year}", splits), flush=True)
    for market, splits in by_market.items():
        print(row(f"**{market}, all years**", splits))


if __name__ == "__main__":
    main()
