"""Splits a fit into chains, each a task of its own that writes one file."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from hpcrun import __version__
from hpcrun.density.models import MODELS
from hpcrun.density.sample import PriceSample, reason_not_to_fit
from hpcrun.density.settings import SamplerSettings
from hpcrun.density.simulated import SIMULATED
from hpcrun.errors import InputError
from hpcrun.sampling.libraries import quietly_imported
from hpcrun.sampling.nuts import STATISTICS, sample_chain
from hpcrun.storage.digest import digest
from hpcrun.storage.netcdf import write_netcdf
from hpcrun.storage.stamped import StoredFormat

CHAIN = StoredFormat("hpcrun chain", 1, "a NUTS chain")
OWN_MODEL_SLOWNESS = 20  # it must be compiled, and nothing is known of its posterior


@dataclass(frozen=True, eq=False)
class Fit:
    """One market's prices in one cell of a sweep. Without a `sample`, `note` says why there are none."""

    axes: dict[str, Any]
    market: str
    settings: SamplerSettings
    sample: PriceSample | None
    bus: str = ""
    synthetic: bool = False
    note: str = ""

    @property
    def label(self) -> str:
        return " ".join([*(f"{key}={value}" for key, value in self.axes.items()), f"{self.market}_price"])


@dataclass(frozen=True, eq=False)
class ChainTask:
    key: str  # a hash of all that decides the draws
    label: str
    sample: PriceSample
    settings: SamplerSettings
    chain: int

    @property
    def deadline_seconds(self) -> float:
        """Far more than a chain takes, even on a crowded node."""
        settings = self.settings
        ample = 120 + (settings.tune + settings.draws) * max(self.sample.periods, 24) / 250
        return settings.deadline_seconds or ample * (OWN_MODEL_SLOWNESS if settings.source else 1)


def chain_tasks(fit: Fit) -> list[ChainTask]:
    """None where there is nothing to sample. More chains leave the earlier ones as they are."""
    if fit.sample is None or reason_not_to_fit(fit.sample):
        return []
    settings = dict(sorted(fit.settings.model_dump(exclude={"chains", "bus", "deadline_seconds"}).items()))
    if source := fit.settings.source:
        settings["model"] = source.digest
    content = [sample_bytes(fit.sample), settings, __version__, CHAIN.version]
    return [
        ChainTask(digest(*content, chain), f"{fit.label} chain {chain}", fit.sample, fit.settings, chain)
        for chain in range(fit.settings.chains)
    ]


def sample_bytes(sample: PriceSample) -> bytes:
    numbers = np.concatenate(
        [sample.prices.shape, sample.prices.ravel(), sample.probability, [sample.floor, sample.cap]]
    )
    return numbers.astype("<f8").tobytes()


def warm_up() -> None:
    """Called once in a worker's parent process, so that no chain waits for the import."""
    quietly_imported("nutpie")


def draw_chain(sample: PriceSample, settings: SamplerSettings, chain: int) -> xr.Dataset:
    # NUTS magnifies the last bit of a sum, and that bit depends on the number of BLAS threads.
    with threadpool_limits(1):
        if source := settings.source:
            return quietly_imported("hpcrun.density.own_model").draw_own_chain(source, sample, settings, chain)
        model = MODELS[settings.model](sample)
        return sample_chain(model, settings, chain).merge(model.constants())


def run_chain(task: ChainTask, path: str | Path) -> None:
    chain = draw_chain(task.sample, task.settings, task.chain)
    chain.attrs = CHAIN.stamp | {"key": task.key}
    single = [name for name, values in chain.items() if values.ndim > 1 and "draw" in values.dims]
    write_netcdf(chain, path, {name: {"dtype": "f4"} for name in single})


def chain_path(task: ChainTask, folder: str | Path) -> Path:
    return Path(folder) / f"{task.key}.nc"


def read_chains(tasks: Sequence[ChainTask], folder: str | Path) -> dict[str, xr.Dataset]:
    """The finished chains of one fit, as ArviZ's groups; empty if there are none."""
    chains = {task.chain: chain for task in tasks if (chain := _read_chain(task, chain_path(task, folder))) is not None}
    return arviz_groups(chains, tasks[0].sample) if chains else {}


def arviz_groups(chains: Mapping[int, xr.Dataset], sample: PriceSample) -> dict[str, xr.Dataset]:
    first = next(iter(chains.values()))
    drawn = [name for name in first if "draw" in first[name].dims]
    constants = [name for name in first if name not in (*drawn, SIMULATED)]
    draws = xr.concat([chain[drawn] for chain in chains.values()], "chain")
    draws = draws.assign_coords(chain=list(chains), draw=np.arange(draws.sizes["draw"]))
    groups = {
        "posterior": draws.drop_vars(STATISTICS),
        "sample_stats": draws[list(STATISTICS)],
        "observed_data": xr.Dataset({"price": (("fit_scenario", "fit_period"), sample.prices)}),
        "constant_data": first[constants].assign(probability=("fit_scenario", sample.probability)),
    }
    if SIMULATED in first:
        simulated = xr.concat([chain[SIMULATED] for chain in chains.values()], "chain")
        groups["predictions"] = simulated.assign_coords(chain=list(chains)).to_dataset()
    # A fit has dimensions of its own, since a tree's groups must agree with its root on those that they share.
    period = {"fit_period": np.arange(1, sample.periods + 1)}
    return {
        name: group.assign_coords(period if "fit_period" in group.dims else {}).drop_attrs()
        for name, group in groups.items()
    }


def _read_chain(task: ChainTask, path: Path) -> xr.Dataset | None:
    try:
        chain = CHAIN.load(path)
    except InputError:
        return None
    return chain if chain.attrs.get("key") == task.key else None
