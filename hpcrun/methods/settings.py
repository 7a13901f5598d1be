"""What a solve may be told."""

from collections.abc import Mapping
from typing import Any, Literal

from pydantic import Field

from hpcrun.config.validation import checked
from hpcrun.problem.risk import Risk
from hpcrun.problem.schema import Frozen
from hpcrun.settlement.rounding import Rounding


class Settings(Frozen):
    method: Literal["auto", "exact", "paper", "price_taker"] = "auto"
    solver: Literal["highs", "gurobi"] = "highs"
    time_limit: float = Field(default=600.0, gt=0)
    gap: float = Field(default=1e-4, ge=0)
    # None: every core that this process may use.
    threads: int | None = Field(default=None, ge=1)
    ties: Literal["producer", "against"] = "producer"
    # The exchange's rules, which matter only with ties against the producer.
    price_tick: float = Field(default=Rounding.price_tick, gt=0)
    volume_lot: float = Field(default=Rounding.volume_lot, gt=0)
    risk: Risk = Risk()

    @property
    def rounding(self) -> Rounding:
        return Rounding(self.price_tick, self.volume_lot)


def checked_settings(given: Mapping[str, Any]) -> Settings:
    """Raises `InputError` with every wrong setting."""
    return checked(Settings, given)
