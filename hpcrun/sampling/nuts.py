"""Runs one NUTS chain, with nutpie or with PyMC's own sampler.

A model brings its own gradient, so neither sampler compiles anything.
"""

from typing import Protocol

import numpy as np
import xarray as xr

from hpcrun.errors import InputError
from hpcrun.sampling.libraries import quietly_imported
from hpcrun.sampling.settings import NutsSettings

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


class Posterior(Protocol):
    """A density over `size` unbounded numbers. Chains start around the origin."""

    @property
    def size(self) -> int: ...

    def log_density(self, position: np.ndarray) -> tuple[float, np.ndarray]:
        """Up to a constant, with its gradient."""

    def parameters(self, positions: np.ndarray) -> xr.Dataset:
        """The model's own parameters at each draw's position."""


def sample_chain(model: Posterior, settings: NutsSettings, chain: int) -> xr.Dataset:
    """The model's parameters and the sampler's statistics, by draw."""
    random = np.random.default_rng([settings.seed, chain])
    # Wider than the posterior, so that r_hat can show chains that have not met.
    start = random.uniform(-2, 2, model.size)
    engine = _with_nutpie if settings.engine == "nutpie" else _with_pymc
    with np.errstate(over="ignore", invalid="ignore"):  # NUTS turns back from a step that overflows
        start = _possible_start(model, start)
        positions, statistics = engine(model, settings, start, int(random.integers(2**31)))
    return model.parameters(positions).assign({name: ("draw", values) for name, values in statistics.items()})


def _possible_start(model: Posterior, start: np.ndarray) -> np.ndarray:
    """Moves towards the origin while the model rules the start out."""
    for _ in range(50):
        value, gradient = model.log_density(start)
        if np.isfinite(value) and np.isfinite(gradient).all():
            return start
        start = start / 2
    raise InputError("the log probability or its gradient is not finite around the model's initial point")


def _with_nutpie(
    model: Posterior, settings: NutsSettings, start: np.ndarray, seed: int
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
    model: Posterior, settings: NutsSettings, start: np.ndarray, seed: int
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    trace = quietly_imported("hpcrun.sampling.pymc_nuts").sample(model, settings, start, seed)
    return trace.posterior["position"].values[0], {name: trace.sample_stats[name].values[0] for name in STATISTICS}
