"""What a solve may be told."""

from typing import Literal

from pydantic import Field

from hpcrun.problem.schema import Frozen


class Settings(Frozen):
    method: Literal["auto", "exact", "paper", "price_taker"] = "auto"
    solver: Literal["highs", "gurobi"] = "highs"
    time_limit: float = Field(default=600.0, gt=0)
    gap: float = Field(default=1e-4, ge=0)
    # None: every core that this process may use.
    threads: int | None = Field(default=None, ge=1)
