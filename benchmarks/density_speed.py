"""Times all of Case V's fits for one year, beside one plain `pm.sample` call for each period and market.

python benchmarks/density_speed.py [KEY=VALUE...]   overrides for the run, such as history=FILE.nc method=auto
"""

import argparse
import logging
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import xarray as xr

CORES = 2
SOLVE = ["case=case5", "year=2019", "method=price_taker", "time_limit=120", "density=false"]
VARIANTS = {
    "mixture, nutpie (default)": "sampler=default",
    "mixture, PyMC's NUTS": "sampler=pymc",
    "normal, nutpie": "sampler=normal",
}


def hpcrun(*arguments: str) -> float:
    """The command's wall time."""
    started = time.perf_counter()
    done = subprocess.run([sys.executable, "-m", "hpcrun", *arguments], capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stdout + done.stderr)
    return time.perf_counter() - started


def plain_calls(observed: list[np.ndarray]) -> tuple[list[float], float, float]:
    """Each call's seconds, the lowest ESS and the highest R-hat, for a normal model with PyMC's defaults."""
    import arviz
    import pymc as pm

    logging.getLogger("pymc").setLevel(logging.ERROR)
    seconds, ess, r_hat = [], [], []
    for prices in observed:
        started = time.perf_counter()
        with pm.Model():
            mean, sd = pm.Normal("mean", prices.mean(), 100), pm.HalfNormal("sd", 50)
            pm.Normal("price", mean, sd, observed=prices)
            trace = pm.sample(chains=4, cores=CORES, random_seed=0, progressbar=False)
        seconds.append(time.perf_counter() - started)
        ess += [float(arviz.ess(trace)[name]) for name in ("mean", "sd")]
        r_hat += [float(arviz.rhat(trace)[name]) for name in ("mean", "sd")]
    return seconds, min(ess), max(r_hat)


def row(name: str, seconds: float, ess: float, r_hat: float) -> None:
    print(f"| {name} | {seconds:.1f} | {ess:,.0f} | {ess / seconds:,.1f} | {r_hat:.4f} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("overrides", nargs="*")
    parser.add_argument("--calls", type=int, default=8, help="plain calls to time; the rest take their mean time")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        solved = Path(temporary, "solved")
        hpcrun("run", *SOLVE, *arguments.overrides, f"output_dir={solved}")
        print("| Fits | Seconds | Lowest ESS | ESS a second | Highest `r_hat` |\n|---|---|---|---|---|")
        for name, choice in VARIANTS.items():
            folder = shutil.copytree(solved, Path(temporary, choice.partition("=")[2]))
            seconds = hpcrun("density", str(folder), choice, f"cluster.workers={CORES}")
            density = xr.load_dataset(folder / "density.nc")
            row(name, seconds, float(density["ess"].min()), float(density["r_hat"].max()))
    series = density["observed"].stack(series=("market", "period")).squeeze().values.T
    varying = [prices for prices in series if np.ptp(prices) > 0]
    chosen = np.linspace(0, len(varying) - 1, min(max(arguments.calls, 2), len(varying))).astype(int)
    seconds, ess, r_hat = plain_calls([varying[index] for index in chosen])
    # Only the first call can meet an empty compile cache.
    total = seconds[0] + np.mean(seconds[1:]) * (len(varying) - 1)
    row(f"normal, {len(varying)} plain `pm.sample` calls (scaled from {len(chosen)})", total, ess, r_hat)


if __name__ == "__main__":
    main()
