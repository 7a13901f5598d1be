"""Picks what a figure shows out of one run: a result file, or one cell of a cube's group."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from hpcrun.errors import InputError
from hpcrun.problem.schema import Problem
from hpcrun.results.files import stored_problem
from hpcrun.results.plots.style import BLUE, PALE, SKY, period_axis, plain

# A variable that is NaN just where the cube has padded the dimension.
_PADDING = {"scenario": "da_price", "period": "da_price", "bus": "da_price", "unit": "da_dispatch"}
PRODUCER, RIVAL_HYDRO, RIVAL_THERMAL, RIVALS = "Producer", "Rival hydro", "Rival thermal", "Rivals"
ROLE_COLOURS = {PRODUCER: BLUE, RIVAL_HYDRO: SKY, RIVAL_THERMAL: PALE, RIVALS: PALE}
BAND = (0.1, 0.9)


def choose(data: xr.Dataset, dim: str, label: Any) -> Any:
    labels = data[dim].values.tolist()
    if label not in labels:
        shown = ", ".join(map(str, labels[:12])) + (", ..." if len(labels) > 12 else "")
        raise InputError(f"there is no {dim} {label!r}; choose from {shown}")
    return label


def weighted_quantiles(values: np.ndarray, weights: np.ndarray, levels: Any) -> np.ndarray:
    """Quantiles over the first axis. Each is a value that occurs, so a pile on the price cap stays on it."""
    return np.asarray(np.quantile(values, levels, axis=0, weights=weights, method="inverted_cdf"))


def markets_of(data: xr.Dataset) -> list[str]:
    return ["da", "fcr"] if data["fcr_price"].notnull().any() else ["da"]


def unit_roles(data: xr.Dataset, problem: Problem | None) -> dict[str, list[str]]:
    """The units of each role that has any. Without the problem, rivals cannot be told apart by kind."""
    roles: dict[str, list[str]] = {role: [] for role in ROLE_COLOURS}
    for name in data["unit"].values.tolist():
        if name in data["strategic_unit"].values:
            roles[PRODUCER].append(name)
        elif problem is None:
            roles[RIVALS].append(name)
        else:
            roles[RIVAL_HYDRO if problem.units[name].kind == "hydro" else RIVAL_THERMAL].append(name)
    return {role: names for role, names in roles.items() if names}


@dataclass(frozen=True)
class Run:
    data: xr.Dataset
    problem: Problem | None

    @classmethod
    def of(cls, data: xr.Dataset, scenario: Any = None) -> "Run":
        if "da_price" not in data:
            raise InputError("this plot needs a run's arrays: pass a result, or a case's group of the cube")
        swept = data["expected_profit"].sizes
        if several := [str(dim) for dim, size in swept.items() if size > 1]:
            raise InputError(f"this plot shows one run: select one value of {', '.join(several)} first")
        data = data.squeeze(list(swept)).compute()
        if data["da_price"].isnull().all():
            raise InputError(f"this run has no bids to show (its status is {data['status'].item()})")
        data = data.isel({dim: data[name].count(set(data[name].dims) - {dim}) > 0 for dim, name in _PADDING.items()})
        if scenario is not None:
            data = data.sel(scenario=[choose(data, "scenario", scenario)])
        return cls(data, stored_problem(data) if "problem" in data.attrs else None)

    @property
    def periods(self) -> np.ndarray:
        return self.data["period"].values

    @property
    def edges(self) -> np.ndarray:
        return np.append(self.periods, self.periods[-1] + 1) - 0.5

    @property
    def weights(self) -> np.ndarray:
        probability = self.data["probability"].values
        return probability / probability.sum() if probability.sum() > 0 else np.ones_like(probability)

    @property
    def likeliest_scenario(self) -> Any:
        return self.data["scenario"].values[self.weights.argmax()]

    def bus(self, chosen: str | None = None) -> str:
        """The chosen bus, else that of the producer's largest unit, else the first."""
        if chosen is not None:
            return str(choose(self.data, "bus", chosen))
        own = [unit for unit in self.problem.units.values() if unit.strategic] if self.problem else []
        return max(own, key=lambda unit: unit.capacity_mw).bus if own else str(self.data["bus"].values[0])

    def price(self, market: str, bus: str | None = None) -> xr.DataArray:
        return self.data["da_price"].sel(bus=self.bus(bus)) if market == "da" else self.data["fcr_price"]

    def price_title(self, market: str, bus: str | None = None) -> str:
        if market == "fcr":
            return "FCR-N price"
        return "Day-ahead price" + (f" at {plain(self.bus(bus))}" if self.data.sizes["bus"] > 1 else "")

    def mean(self, values: xr.DataArray) -> np.ndarray:
        return np.asarray(self.weights @ values.transpose("scenario", ...).values)

    def label_periods(self, axes: Axes, label: bool = True) -> None:
        hours = self.data["period_hours"].item() if "period_hours" in self.data else self.data.attrs.get("period_hours")
        period_axis(axes, self.periods, hours, label)

    def draw_spread(self, axes: Axes, values: xr.DataArray, colour: str, label: str = "") -> np.ndarray:
        """Steps for the mean over the scenarios, and a band for 10-90% of them. Returns all that was drawn."""
        low, high = weighted_quantiles(values.values, self.weights, BAND)
        if len(self.weights) > 1:
            axes.stairs(high, self.edges, baseline=low, fill=True, color=colour, alpha=0.2, linewidth=0)
        mean = self.mean(values)
        self.draw_steps(axes, mean, color=colour, label=label)
        return np.array([low, mean, high])

    def draw_steps(self, axes: Axes, values: np.ndarray, **style: Any) -> None:
        axes.step(self.edges, np.append(values, values[-1]), where="post", **style)
