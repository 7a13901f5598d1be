"""Decides which distributions a sweep gets. The steps that follow are exported here too."""

import json
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from hpcrun.config.faults import unknown
from hpcrun.density.chains import ChainTask, Fit, chain_tasks, run_chain, warm_up
from hpcrun.density.files import write_density
from hpcrun.density.sample import price_sample
from hpcrun.density.schema import MARKETS
from hpcrun.density.settings import SamplerSettings, sampler_settings
from hpcrun.errors import InputError
from hpcrun.problem.products import FCR_N
from hpcrun.results.cube.cells import Cell, RunRecord, read_cell

__all__ = ["ChainTask", "Fit", "chain_tasks", "plan_fits", "run_chain", "warm_up", "write_density"]


def plan_fits(
    records: Iterable[RunRecord], sampler: Mapping[str, Any] | None, config_folders: Sequence[Path] = ()
) -> list[Fit]:
    """A fit for each market of each run with prices. Deterministic runs get none.

    Swept `sampler.*` keys among a record's axes override `sampler` for that record.
    """
    sampler_settings(sampler, config_folders)
    cells = defaultdict(list)
    for record in records:
        cells[json.dumps(record.axes, sort_keys=True, default=str)].append(record)
    return [fit for _, runs in sorted(cells.items()) for fit in _cell_fits(runs, sampler or {}, config_folders)]


def require_bus(bus: str | None, buses: Sequence[str], case: str) -> None:
    if bus is not None and bus not in buses:
        raise InputError(f"sampler.bus: in {case}, {unknown('bus', bus, buses)}")


def _cell_fits(runs: Sequence[RunRecord], sampler: Mapping[str, Any], config_folders: Sequence[Path]) -> list[Fit]:
    cell, axes = read_cell(runs, Path()), runs[-1].axes
    if not cell.arrays or _is_deterministic(cell):
        return []
    swept = {key.removeprefix("sampler."): value for key, value in axes.items() if key.startswith("sampler.")}
    settings = sampler_settings({**sampler, **swept}, config_folders)
    problem = json.loads(cell.attrs["problem"])
    return [_market_fit(cell, problem, axes, market, settings) for market in _limits(problem)]


def _limits(problem: Mapping[str, Any]) -> dict[str, Mapping[str, Any]]:
    """The rules of each market, by its label in density.nc."""
    markets = problem["markets"]
    reserves = dict(markets.get("reserves") or {})
    rules = {"da": markets["day_ahead"], "fcr": reserves.pop(FCR_N, None) or markets.get("fcr"), **reserves}
    return {market: limits for market, limits in rules.items() if limits}


def _is_deterministic(cell: Cell) -> bool:
    return len(cell.labels["scenario"]) == 1 and cell.attrs.get("data_source", "case") == "case"


def _market_fit(
    cell: Cell, problem: Mapping[str, Any], axes: dict[str, Any], market: str, settings: SamplerSettings
) -> Fit:
    bus = ""
    if market in MARKETS:
        prices = cell.arrays[f"{market}_price"].values
    else:
        prices = cell.arrays["reserve_price"].values[:, cell.labels["product"].index(market)]
    if market == "da":
        require_bus(settings.bus, cell.labels["bus"], problem["name"])
        bidder, is_portfolio = cell.labels["strategic_unit"][0], problem.get("bidding") == "per_bus"
        bus = settings.bus or (bidder if is_portfolio else problem["units"][bidder]["bus"])
        prices = prices[:, cell.labels["bus"].index(bus)]
    synthetic = bool(cell.attrs.get("synthetic", 0))
    lacking = int(np.isnan(prices).any(axis=1).sum())
    if lacking == len(prices):
        return Fit(axes, market, settings, None, bus, synthetic, f"the run's status is {cell.scalars['status']}")
    limits = _limits(problem)[market]
    sample = price_sample(prices, cell.arrays["probability"].values, limits["price_floor"], limits["price_cap"])
    note = f"left out {lacking} of {len(prices)} scenarios, which have no prices" if lacking else ""
    return Fit(axes, market, settings, sample, bus, synthetic, note)
