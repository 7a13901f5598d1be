"""The keys of the config group `sampler`."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import Field

from hpcrun.config.faults import dotted
from hpcrun.config.fields import BusName, Frozen, Number, Whole
from hpcrun.config.validation import validate
from hpcrun.errors import InputError


class SamplerSettings(Frozen):
    model: Literal["mixture", "normal"] = "mixture"
    engine: Literal["nutpie", "pymc"] = "nutpie"
    chains: Annotated[Whole, Field(ge=2, le=64)] = 4
    draws: Annotated[Whole, Field(ge=10, le=100_000)] = 1500
    tune: Annotated[Whole, Field(ge=10, le=100_000)] = 300
    target_accept: Annotated[Number, Field(gt=0, lt=1)] = 0.8
    seed: Annotated[Whole, Field(ge=0)] = 0
    bus: BusName | None = None


def sampler_settings(node: Mapping[str, Any] | None) -> SamplerSettings:
    """Validates the config's `sampler`, and raises InputError with all its faults."""
    settings, faults = validate(SamplerSettings, dict(node) if isinstance(node, Mapping) else node)
    if faults:
        raise InputError(*(f"{dotted(('sampler', *fault.path))}: {fault.cause}" for fault in faults))
    return settings
