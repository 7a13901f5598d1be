"""Whether exported orders can be delivered, and earn what they should, at prices that their solve did not see.

python benchmarks/safe_orders.py HISTORY.nc [--case skellefte] [--dates 2024-09-25 ...] [--variants energy fcr ...]

Each date is bid at given prices with 8 scenarios. Its orders are settled on the real day and on five changes to it.
A path fails if over 0.5% of the sales is undeliverable, or if it earns less than foresight by 10% plus 15,000 EUR.
That foresight keeps the FCR-N that was sold, as in the export's check. "Both" is foresight in both markets.
"""

import argparse
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

import hpcrun
from hpcrun.exchange.check import check_orders
from hpcrun.exchange.foresight import foresight_profit
from hpcrun.exchange.paths import PricePath, at_given_prices
from hpcrun.exchange.ready import Rounding, exchange_ready
from hpcrun.history.files import load_history
from hpcrun.lp.solver import Solver
from hpcrun.problem.arrays import to_arrays
from hpcrun.problem.schema import Problem
from hpcrun.results.dataset import stored_outcomes
from hpcrun.scenarios.dates import midnight

DATES = (
    *("2019-02-01", "2020-07-15", "2021-12-06", "2022-08-24", "2022-12-14", "2023-05-24"),
    *("2023-10-11", "2024-01-16", "2024-04-10", "2024-06-12", "2024-08-28", "2024-09-25"),
)
VARIANTS = ("energy", "fcr", "energy+ramps", "fcr+ramps")


def six_paths(real: np.ndarray, hours: np.ndarray) -> Iterator[PricePath]:
    def between(start: int, end: int, price: float) -> np.ndarray:
        return np.where((start <= hours) & (hours < end), price, real)

    prices = {
        "real day": real,
        "400 at 02-05": between(2, 5, 400),
        "400 at 17-20": between(17, 20, 400),
        "-60 at 11-16": between(11, 16, -60),
        "plus 300": real + 300,
        "-10 flat": np.full_like(real, -10),
    }
    for name, price in prices.items():
        yield PricePath(name, price, scenario=0)


def build(arguments: argparse.Namespace, history: xr.Dataset, day: str, variant: str) -> tuple[Problem, str]:
    """The problem, and its time zone."""
    overrides: dict[str, Any] = {"real_prices.da_impact": 0, "real_prices.fcr_impact_percent": 0}
    overrides["fcr"] = variant.startswith("fcr")
    scenarios = {"count": arguments.scenarios}
    built = hpcrun.build_case(arguments.case, history, date=day, scenarios=scenarios, overrides=overrides)
    if variant.endswith("ramps"):
        system = to_arrays(built.problem)
        greatest = system.scenarios[0].outlet_max[:, :-1].sum(1).max(1)
        for name, flow in zip(system.station_names, greatest.tolist(), strict=True):
            if built.problem.units[name].strategic and flow > 0:
                overrides[f"units.{name}.max_ramp_m3s_per_h"] = arguments.ramp * flow
        built = hpcrun.build_case(arguments.case, history, date=day, scenarios=scenarios, overrides=overrides)
    return built.problem, str(built.attrs["time_zone"])


def settle_day(arguments: argparse.Namespace, history: xr.Dataset, day: str, variant: str) -> Iterator[dict[str, Any]]:
    problem, time_zone = build(arguments, history, day, variant)
    system = to_arrays(problem)
    result = hpcrun.solve(problem, time_limit=arguments.time_limit, gap=arguments.gap)
    hours = np.arange(problem.periods) * problem.period_hours
    start = midnight(pd.Timestamp(day).date(), time_zone).tz_convert("UTC").tz_localize(None)
    times = start + pd.to_timedelta(hours, "h")
    real = history["da_price"].sel(time=times, method="ffill", tolerance="59min").to_numpy().astype(float)
    paths = list(six_paths(real, hours))
    rounding = Rounding()
    check = check_orders(result, exchange_ready(result, rounding), rounding.volume_lot, paths)
    if check.unsettled:
        raise SystemExit(f"{day}, {variant}: {check.unsettled[0]}")
    for path, settled in zip(paths, check.settled, strict=True):
        in_both = settled.foresight
        if system.products:
            on_path = at_given_prices(result, problem, system, path)
            arrays = to_arrays(on_path)
            (outcome,) = stored_outcomes(settled.result, on_path, arrays)
            in_both = foresight_profit(arrays, outcome, Solver(), keep_reserves=False)
        yield {
            "variant": variant,
            "date": day,
            "status": result["status"].item(),
            "path": path.name,
            "sold MWh": settled.sold,
            "undeliverable %": 100 * settled.undeliverable_share,
            "unsold MWh": settled.unsold,
            "not held MW h": settled.reserve_not_held,
            "foresight EUR": settled.foresight,
            "short EUR": settled.forgone,
            "short, both": max(in_both - settled.profit, 0),
            "fails": settled.fails_to_deliver or settled.forgoes_much,
            "fails, both": settled.fails_to_deliver or settled.is_far_below(in_both),
        }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("history", type=Path)
    parser.add_argument("--case", default="skellefte", help="a shipped case's name, or a file")
    parser.add_argument("--dates", nargs="+", default=DATES)
    parser.add_argument("--variants", nargs="+", choices=VARIANTS, default=VARIANTS)
    parser.add_argument("--scenarios", type=int, default=8)
    parser.add_argument("--ramp", type=float, default=0.25, help="an hour, as a share of a station's greatest flow")
    parser.add_argument("--time-limit", type=float, default=120, help="seconds for each solve")
    parser.add_argument("--gap", type=float, default=0.01, help="at which each solve stops")
    arguments = parser.parse_args()
    history = load_history(arguments.history)
    days = []
    for variant in arguments.variants:
        for day in arguments.dates:
            days.append(pd.DataFrame(settle_day(arguments, history, day, variant)))
            print(days[-1].to_string(index=False, float_format="{:,.1f}".format), end="\n\n", flush=True)
    table = pd.concat(days)
    worst = ("undeliverable %", "unsold MWh", "not held MW h", "short EUR", "short, both")
    columns = {"paths": ("path", "size"), "fail": ("fails", "sum"), "fail, both": ("fails, both", "sum")}
    columns |= {f"worst {name}": (name, "max") for name in worst}
    for keys in (["variant", "path"], ["variant"]):
        print(table.groupby(keys, sort=False).agg(**columns).to_string(float_format="{:,.1f}".format), end="\n\n")
    print(f"{time.process_time():.0f} CPU seconds")


if __name__ == "__main__":
    main()
