"""Price distributions fitted with NUTS. The names in `__all__` are public; see docs/densities.md."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hpcrun.density.grid import price_density
    from hpcrun.density.models import pymc_model
    from hpcrun.density.questions import price_probability
    from hpcrun.density.sample import price_sample

__all__ = ["price_density", "price_probability", "price_sample", "pymc_model"]

# Imported on first use, since every sweep reads the sampler's settings from this package.
_HOMES = {"price_density": "grid", "price_probability": "questions", "price_sample": "sample", "pymc_model": "models"}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
