"""The keys of a station's generators and of its head. docs/reference/problem-file.md explains them."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from hpcrun.config.fields import Amount, ByName, Frozen, Name, Number, Positive

Percent = Annotated[Positive, Field(le=100)]


def _require_table(rising_key: str, rising: tuple[float, ...], other_key: str, other: tuple[float, ...]) -> None:
    if len(rising) != len(other) or len(rising) < 2:
        counts = f"{len(rising)} values of {rising_key} and {len(other)} of {other_key}"
        raise ValueError(f"has {counts}; give as many of each, and at least 2")
    if (np.diff(rising) <= 0).any():
        raise ValueError(f"its {rising_key} must rise")


class PowerCurve(Frozen):
    """From the least running flow to the greatest, linear between."""

    m3s: tuple[Amount, ...]
    mw: tuple[Amount, ...]

    @model_validator(mode="after")
    def _is_a_table(self) -> Self:
        _require_table("m3s", self.m3s, "mw", self.mw)
        if self.m3s[0] == 0 and self.mw[0] > 0:
            raise ValueError("gives power without water")
        if self.mw[-1] <= self.mw[0]:
            raise ValueError("its last mw must be above its first")
        return self


class EfficiencyCurve(Frozen):
    """The turbine's, at one net head."""

    head_m: Positive
    m3s: tuple[Amount, ...]
    percent: tuple[Percent, ...]

    @model_validator(mode="after")
    def _is_a_table(self) -> Self:
        _require_table("m3s", self.m3s, "percent", self.percent)
        return self


class GeneratorEfficiency(Frozen):
    """Of the electrical machine, by its output."""

    mw: tuple[Amount, ...]
    percent: tuple[Percent, ...]

    @model_validator(mode="after")
    def _is_a_table(self) -> Self:
        _require_table("mw", self.mw, "percent", self.percent)
        if (np.diff(np.divide(self.mw, self.percent)) <= 0).any():
            raise ValueError("its efficiency rises so fast that more output would take less power")
        return self


class LevelTable(Frozen):
    hm3: tuple[Amount, ...]
    m: tuple[Number, ...]

    @model_validator(mode="after")
    def _is_a_table(self) -> Self:
        _require_table("hm3", self.hm3, "m", self.m)
        if (np.diff(self.m) < 0).any():
            raise ValueError("its m must not fall")
        return self


class RoughZone(Frozen):
    """Outputs between these two are not allowed."""

    from_mw: Amount
    to_mw: Amount

    @model_validator(mode="after")
    def _has_a_width(self) -> Self:
        if self.from_mw >= self.to_mw:
            raise ValueError("from_mw must be below to_mw")
        return self


class Generator(Frozen):
    curve: PowerCurve | None = None
    efficiency: tuple[EfficiencyCurve, ...] | None = None
    generator_efficiency: GeneratorEfficiency | None = None
    min_mw: Amount | None = None
    max_mw: Positive | None = None
    start_cost: Amount = 0.0
    max_reserve_mw: ByName[Amount] = Field(default_factory=dict)
    penstock: Name | None = None
    rough_zones: tuple[RoughZone, ...] = ()

    @property
    def flow_range(self) -> tuple[float, float]:
        """While it runs: the flows that all of its tables cover."""
        tables = [self.curve.m3s] if self.curve else [curve.m3s for curve in self.efficiency or ()]
        return max(flows[0] for flows in tables), min(flows[-1] for flows in tables)

    @property
    def output_range(self) -> tuple[float, float]:
        """While it runs."""
        if self.curve:
            return min(self.curve.mw), max(self.curve.mw)
        assert self.min_mw is not None and self.max_mw is not None
        return self.min_mw, self.max_mw
