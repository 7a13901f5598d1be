"""Picks what a figure shows out of one run: a result file, or one cell of a cube's group."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from hpcrun.errors import InputError
from hpcrun.problem.arrays import to_arrays
from hpcrun.problem.schema import Problem
from hpcrun.problem.system import System
from hpcrun.results.delivery import deliveries
from hpcrun.results.files import delivery_day, historical_prices, stored_problem, stored_time_zone
from hpcrun.results.migration import migrated
from hpcrun.results.plots.style import BLUE, MARKET_NAMES, PALE, SAND, SKY, clock_axis, market_name, period_axis, plain
from hpcrun.results.schema import FORMAT

# A variable that is NaN just where the cube has padded the dimension.
_PADDING = {"scenario": "da_price", "period": "da_price", "bus": "da_price", "unit": "da_dispatch"}
PRODUCER, RIVAL_HYDRO, RIVAL_THERMAL, RIVALS = "Producer", "Rival hydro", "Rival thermal", "Rivals"
REST = "Rest of the market"
ROLE_COLOURS = {PRODUCER: BLUE, RIVAL_HYDRO: SKY, RIVAL_THERMAL: PALE, RIVALS: PALE, REST: SAND}
AT_COST = "Offers at marginal cost"  # the price taker of format version 1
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


def has_old_price_taker(data: xr.Dataset) -> xr.DataArray:
    """By run. A cube without `result_version` was written when there was only version 1."""
    if "result_version" in data:
        return data["result_version"] == 1
    return xr.DataArray(data.attrs.get("format_version", 1) == 1)


def is_own(data: xr.Dataset) -> xr.DataArray:
    """By unit, and by run if there are several. An earlier cube has no `strategic`, but no portfolios either."""
    if "strategic" not in data:
        return data["unit"].isin(data["strategic_unit"].values)
    own = data["strategic"] == 1
    return own.any("scenario") if "scenario" in own.dims else own


def own_total(data: xr.Dataset, name: str) -> xr.DataArray:
    return data[name].where(is_own(data)).sum("unit")


def accepted_offers(data: xr.Dataset, market: str) -> xr.DataArray:
    """MW that the rest of the market sells."""
    accepted = data.get(f"{market}_offers_accepted", 0 * data[f"{market}_shortage"]).fillna(0)
    return accepted.sum("bus") if market == "da" else accepted


def unit_roles(data: xr.Dataset, problem: Problem | None) -> dict[str, list[str]]:
    """The units of each role that has any. Without the problem, rivals cannot be told apart by kind."""
    roles: dict[str, list[str]] = {role: [] for role in ROLE_COLOURS}
    for name, own in zip(data["unit"].values.tolist(), is_own(data).values, strict=True):
        if own:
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
        prices = historical_prices(data.attrs, (data.sizes["scenario"], data.sizes["period"]))
        data = data.assign({name: (("scenario", "period"), values) for name, values in prices.items()})
        if data.attrs.get("format") == FORMAT:
            data = migrated(data)
        if scenario is not None:
            data = data.sel(scenario=[choose(data, "scenario", scenario)])
        return cls(data, stored_problem(data) if "problem" in data.attrs else None)

    @cached_property
    def system(self) -> System:
        return to_arrays(self.needed_problem("this plot"))

    def needed_problem(self, plot: str) -> Problem:
        if self.problem is None:
            raise InputError(f"{plot} needs the run's problem: pass a result file, such as load_run gives")
        return self.problem

    def has(self, name: str) -> bool:
        return name in self.data and bool(self.data[name].count())

    @cached_property
    def own_units(self) -> list[str]:
        return list(self.data["unit"].values[is_own(self.data).values].tolist())

    @property
    def periods(self) -> np.ndarray:
        return self.data["period"].values

    @property
    def edges(self) -> np.ndarray:
        return np.append(self.periods, self.periods[-1] + 1) - 0.5

    @property
    def periods_by_demand(self) -> np.ndarray:
        """From the lowest expected demand to the highest. Where it is equal, the price decides."""
        return self.periods[np.lexsort((self.mean(self.price("da")), self.mean(self.data["da_demand"].sum("bus"))))]

    @property
    def weights(self) -> np.ndarray:
        probability = self.data["probability"].values
        return probability / probability.sum() if probability.sum() > 0 else np.ones_like(probability)

    @property
    def likeliest_scenario(self) -> Any:
        return self.data["scenario"].values[self.weights.argmax()]

    def bus(self, chosen: str | None = None) -> str:
        """The chosen bus, else that of the producer's largest unit, else one of its portfolios', else the first."""
        if chosen is not None:
            return str(choose(self.data, "bus", chosen))
        own = [unit for unit in self.problem.units.values() if unit.strategic] if self.problem else []
        if own:
            return max(own, key=lambda unit: unit.capacity_mw).bus
        buses = self.data["bus"].values.tolist()
        return str(next((name for name in self.data["strategic_unit"].values if name in buses), buses[0]))

    @property
    def products(self) -> list[str]:
        """Without those of other runs, which a cube's group has too."""
        if "reserve_price" not in self.data:
            return []
        has_prices = self.data["reserve_price"].notnull().any(["scenario", "period"])
        return list(self.data["product"].values[has_prices.values].tolist())

    def of_market(self, market: str, name: str, prefix: str = "") -> xr.DataArray:
        """A variable such as `bid_price`, of "da", of "fcr" or of a product."""
        if market in MARKET_NAMES:
            return self.data[f"{prefix}{market}_{name}"]
        return self.data[f"{prefix}reserve_{name}"].sel(product=market)

    def price(self, market: str, bus: str | None = None, prefix: str = "") -> xr.DataArray:
        """By scenario and period. The `prefix` is "competitive_" or "historical_" for those prices."""
        price = self.of_market(market, "price", prefix)
        return price.sel(bus=self.bus(bus)) if "bus" in price.dims else price

    def price_title(self, market: str, bus: str | None = None) -> str:
        if market != "da":
            return f"{market_name(market)} price"
        return "Day-ahead price" + (f" at {plain(self.bus(bus))}" if self.data.sizes["bus"] > 1 else "")

    def mean(self, values: xr.DataArray) -> np.ndarray:
        return np.asarray(self.weights @ values.transpose("scenario", ...).values)

    @property
    def period_hours(self) -> float | None:
        return self.data["period_hours"].item() if "period_hours" in self.data else self.data.attrs.get("period_hours")

    @cached_property
    def clock(self) -> list[str] | None:
        """The local time at each of the `edges`. None unless the run has a date or spans a day."""
        day = delivery_day(self.data)
        hours = self.period_hours
        count = int(self.periods[-1])
        if not hours or (day is None and not np.isclose(count * hours, 24)):
            return None
        slots = deliveries(count, hours, day, stored_time_zone(self.data))
        if len(slots) != count:
            # Bids for 24 hours, on a day that has more or fewer.
            slots = deliveries(count, hours, None, "")
        stamps = [*(slots[period - 1][1] for period in self.periods), slots[-1][2]]
        times = [stamp.split("T")[1][:5] if "T" in stamp else stamp for stamp in stamps]
        return [*times[:-1], "24:00" if times[-1] == "00:00" else times[-1]]

    def time_of(self, period: int) -> str:
        """Empty without a clock."""
        if self.clock is None:
            return ""
        position = self.periods.tolist().index(period)
        return f"{self.clock[position]}\N{EN DASH}{self.clock[position + 1]}"

    def period_name(self, period: int) -> str:
        return f"Period {period}" + (f" ({self.time_of(period)})" if self.clock else "")

    def label_periods(self, axes: Axes) -> None:
        if self.clock is None:
            period_axis(axes, self.periods, self.period_hours)
        else:
            day = delivery_day(self.data)
            clock_axis(axes, self.edges, self.clock, f"Time on {day}" if day else "Time of day")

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
