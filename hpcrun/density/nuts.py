"""Runs one NUTS chain, with nutpie or with PyMC's own sampler.

The models bring their gradients, so neither sampler compiles anything: a worker needs no compiler or compile folder.
"""

import warnings
from importlib import import_module
from types import ModuleType

import numpy as np
import xarray as xr

from hpcrun.density.models import PriceModel
from hpcrun.density.settings import SamplerSettings

# ArviZ's names for the statistics that are kept, and nutpie's.
STATISTICS = {
    "diverging": "diverging",
    "energy": "energy",
    "lp": "logp",
    "n_steps": "n_steps",
    "step_size": "step_size",
    "tree_depth": "depth",
    "acceptance_rate": "mean_tree_accept",
}


def quietly_imported(name: str) -> ModuleType:
    """ArviZ 0.x, which both samplers import, announces its successor once a day."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)
        return import_module(name)


def sample_chain(model: PriceModel, settings: SamplerSettings, chain: int) -> xr.Dataset:
    """The model's parameters and the sampler's statistics, by draw."""
    random = np.random.default_rng([settings.seed, chain])
    # Wider than the posterior, so that r_hat can show chains that have not met.
    start = random.uniform(-2, 2, model.size)
    engine = _with_nutpie if settings.engine == "nutpie" else _with_pymc
    with np.errstate(over="ignore", invalid="ignore"):  # NUTS turns back from a step that overflows
        positions, statistics = engine(model, settings, start, int(random.integers(2**31)))
    return model.parameters(positions).assign({name: ("draw", values) for name, values in statistics.items()})


def _with_nutpie(
    model: PriceModel, settings: SamplerSettings, start: np.ndarray, seed: int
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    nutpie = quietly_imported("nutpie")
    target = nutpie.compiled_pyfunc.from_pyfunc(
        model.size,
        make_logp_fn=lambda: model.log_density,
        make_expand_fn=lambda *_: lambda position: {"position": position.copy()},
        expanded_dtypes=[np.dtype(float)],
        expanded_shapes=[(model.size,)],
        expanded_names=["position"],
        make_initial_point_fn=lambda _: start,
    )
    trace = nutpie.sample(
        target,
        chains=1,
        cores=1,
        draws=settings.draws,
        tune=settings.tune,
        target_accept=settings.target_accept,
        seed=seed,
        save_warmup=False,
        progress_bar=False,
    )
    statistics = {name: trace.sample_stats[theirs].values[0] for name, theirs in STATISTICS.items()}
    return trace.posterior["position"].values[0], statistics


def _with_pymc(
    model: PriceModel, settings: SamplerSettings, start: np.ndarray, seed: int
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    trace = quietly_imported("hpcrun.density.pymc_nuts").sample(model, settings, start, seed)
    return trace.posterior["position"].values[0], {name: trace.sample_stats[name].values[0] for name in STATISTICS}
