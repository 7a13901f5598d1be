"""Known distributions, and fits made in this process."""

import re
from pathlib import Path

import numpy as np
import xarray as xr

from hpcrun.density.chains import Fit, chain_path, chain_tasks, run_chain
from hpcrun.density.files import write_density
from hpcrun.density.settings import SamplerSettings

QUICK = SamplerSettings(chains=2, draws=150, tune=100)


def capped_days(scenarios, periods=6, correlation=0.0, cap=60.0, seed=0):
    """Normal prices with sd 10 around `capped_means`, cut off at 0 and piled up on the cap."""
    random = np.random.default_rng(seed)
    shared, own = random.normal(size=(scenarios, 1)), random.normal(size=(scenarios, periods))
    return np.clip(capped_means(periods) + 10 * (correlation**0.5 * shared + (1 - correlation) ** 0.5 * own), 0, cap)


def capped_means(periods):
    return np.linspace(35, 58, periods)


def a_fit(sample, settings=QUICK, market="fcr", **axes):
    return Fit({"case": "test", **axes}, market, settings, sample)


def run_fits(fits, folder):
    """Returns the remarks."""
    for task in (task for fit in fits for task in chain_tasks(fit)):
        if not chain_path(task, folder).exists():
            run_chain(task, chain_path(task, folder))
    return write_density(fits, folder, folder / "density.nc")


def fitted(sample, folder, settings=QUICK):
    run_fits([a_fit(sample, settings)], folder)
    return xr.load_dataset(folder / "density.nc").sel(case="test", market="fcr")


def total_probability(fit, prefix=""):
    area = np.trapezoid(fit[f"{prefix}density"], fit["price"])
    return area + fit[f"{prefix}mass"].sum("point_mass").values


def write_files(folder, texts):
    for name, text in texts.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    return folder


def guide_block(start):
    """The block of code in docs/densities.md that starts so."""
    guide = (Path(__file__).parents[2] / "docs/densities.md").read_text()
    (block,) = (block for block in re.findall(r"```\w+\n(.*?)```", guide, re.S) if block.startswith(start))
    return block
