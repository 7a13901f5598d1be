"""The three kinds of task of a backtest, as they run in their child processes. Each writes a small JSON file."""

import json
import math
import os
import zlib
from dataclasses import astuple
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from hpcrun import api
from hpcrun.backtest.schema import DAILY
from hpcrun.cluster.shared_disk import write_record
from hpcrun.exchange.ready import Rounding, exchange_ready
from hpcrun.market.bids import Bids
from hpcrun.problem.schema import Problem
from hpcrun.results.dataset import stored_bids
from hpcrun.results.files import load_result, stored_problem


def warm_up() -> None:
    for name in ("highspy", "netCDF4"):
        import_module(name)


def pack(problem: Problem) -> bytes:
    return zlib.compress(problem.model_dump_json(exclude_defaults=True).encode(), 1)


def _unpack(packed: bytes) -> Problem:
    return Problem.model_validate_json(zlib.decompress(packed))


def _totals(cleared: xr.Dataset, period_hours: float) -> dict[str, float]:
    """The day's figures. A solve has nothing undeliverable, and a market that does not exist has no shortage."""
    return {
        name: float(cleared[name].sum()) * (1 if units == "EUR" else period_hours) if name in cleared else 0.0
        for name, (units, _) in DAILY.items()
    }


def prepare_bids(result_file: Path, rounding: Rounding, output: Path) -> None:
    """The three sets of bids that are made before the day, all from the result's own scenarios."""
    result = load_result(result_file)
    prepared = {
        "bids": stored_bids(result),
        "exchange_ready": exchange_ready(result, rounding),
        "price_taker": api.price_taker_bids(stored_problem(result)),
    }
    write_record(output, {name: [array.tolist() for array in astuple(bids)] for name, bids in prepared.items()})


def settle_day(packed: bytes, bids_file: Path, output: Path) -> None:
    """What the prepared bids earn on one day."""
    day, record = _unpack(packed), {}
    for name, curves in json.loads(bids_file.read_text(encoding="utf-8")).items():
        bids = Bids(*(np.reshape(curve, (len(curve), -1, day.periods)) for curve in curves))
        cleared = api.settle(day, bids, ties="against" if name == "exchange_ready" else "producer")
        record[name] = _totals(cleared, day.period_hours)
    write_record(output, record)


def foresee_day(packed: bytes, time_limit: float, output: Path) -> None:
    """What bids made for this very day earn. Runs that are tested on the same day share this task."""
    day = _unpack(packed)
    taken = api.settle(day, api.price_taker_bids(day), ties="producer")
    record: dict[str, Any] = {"daily_price_taker": _totals(taken, day.period_hours), "foresight_bound": math.nan}
    if time_limit:
        best = api.solve(day, time_limit=time_limit, gap=1e-3, threads=int(os.environ.get("OMP_NUM_THREADS", 1)))
        record["foresight_bound"] = best["profit_bound"].item()
        # A solve that ran out of time may not even have reached the price taker's bids.
        found = [best] if best["verified"].item() else []
        found += [] if taken["undeliverable"].any() else [taken]
        if found:
            record["perfect_foresight"] = _totals(max(found, key=lambda one: one["profit"].item()), day.period_hours)
    write_record(output, record)
