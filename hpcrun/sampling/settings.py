"""The keys that every NUTS fit takes."""

from typing import Annotated, Literal

from pydantic import Field

from hpcrun.config.fields import Frozen, Number, Positive, Whole

Draws = Annotated[Whole, Field(ge=10, le=100_000)]


class NutsSettings(Frozen):
    engine: Literal["nutpie", "pymc"] = "nutpie"
    chains: Annotated[Whole, Field(ge=2, le=64)] = 4
    draws: Draws = 1500
    tune: Draws = 300
    target_accept: Annotated[Number, Field(gt=0, lt=1)] = 0.8
    seed: Annotated[Whole, Field(ge=0)] = 0
    deadline_seconds: Positive | None = None
