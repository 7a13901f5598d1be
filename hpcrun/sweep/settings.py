"""The top-level keys of a run's config. docs/reference/running.md describes them."""

import datetime
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from hpcrun.config.fields import Amount, Frozen, Name, Positive, Whole, shown
from hpcrun.problem.risk import Risk
from hpcrun.settlement.rounding import Rounding

DEFAULT_MAX_RUNS = 10_000


def _to_path(value: Any) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int | float) or value == "":
        raise ValueError(f"must be a path, not {shown(value)}")
    if not str(value).isprintable():
        raise ValueError("must be one line of text")
    return str(value)


def _to_paths(value: Any) -> tuple[str, ...]:
    return tuple(map(_to_path, value if isinstance(value, list | tuple) else [value]))


def _to_day(value: Any) -> str:
    try:
        return datetime.date.fromisoformat(str(value)).isoformat()
    except ValueError:
        raise ValueError(f"must be a day such as 2025-03-30, not {shown(value)}") from None


Count = Annotated[Whole, Field(ge=1)]
PathText = Annotated[str, BeforeValidator(_to_path)]
Paths = Annotated[tuple[str, ...], BeforeValidator(_to_paths)]
Day = Annotated[str, BeforeValidator(_to_day)]


class RunSettings(Frozen):
    case: Any
    scenarios: Any
    reserves: Any = None
    sampler: Any = None
    cluster: Any = None
    method: str
    solver: str
    year: Count
    date: Day | None = None
    history: PathText | None = None
    state: PathText | None = None
    scenario_table: PathText | None = None
    gate: Name | None = None
    accepted: Paths | None = None
    prices: PathText | None = None
    time_limit: Positive
    gap: Amount
    ties: str = "producer"
    price_tick: Positive = Rounding.price_tick
    volume_lot: Positive = Rounding.volume_lot
    risk: Risk = Risk()
    extension: PathText | None = None
    parameters: dict[str, Any] | None = None
    density: bool = True
    output_dir: PathText | None = None
    grace: Amount = 60
    max_runs: Count = DEFAULT_MAX_RUNS

    @property
    def deadline_seconds(self) -> float:
        return 1.1 * self.time_limit + self.grace

    @property
    def rounding(self) -> Rounding:
        return Rounding(self.price_tick, self.volume_lot)

    @property
    def solve_options(self) -> dict[str, Any]:
        """The arguments of `hpcrun.solve`, but for the extension."""
        rounding = ("price_tick", "volume_lot") if self.ties == "against" else ()  # nothing else is rounded
        options = self.model_dump(include={"method", "solver", "time_limit", "gap", "ties", *rounding})
        if self.risk != Risk():
            options["risk"] = self.risk.model_dump()
        return options
