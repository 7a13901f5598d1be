"""A whole export: from stored results to files of offer curves."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from hpcrun.config.faults import unknown
from hpcrun.errors import InputError
from hpcrun.exchange import curves, steps
from hpcrun.exchange.check import check_orders
from hpcrun.exchange.ready import Rounding, exchange_ready
from hpcrun.exchange.sheets import Row, write_csv, write_xlsx
from hpcrun.problem.price_limits import PriceLimits, day_ahead_limits, limits_on
from hpcrun.problem.schema import Market
from hpcrun.results.delivery import deliveries
from hpcrun.results.files import delivery_day, load_bids_result, stored_problem, stored_time_zone, stored_warnings
from hpcrun.results.gap import gap_text
from hpcrun.solving.given import require_bids
from hpcrun.text import listed

WRITERS = {".csv": write_csv, ".xlsx": write_xlsx}
FORMS = {"steps": steps.COLUMNS, "nordpool": curves.COLUMNS}
# Each result's place in its sweep, and the result or its file.
Runs = Sequence[tuple[Mapping[str, Any], Path | xr.Dataset]]
# A solve that was cut short with a wider proven gap than this may have little more than its first bids.
_STOP_GAP = 0.05


class Exported(NamedTuple):
    rows: list[Row]
    columns: list[str]
    synthetic: bool
    has_fcr: bool
    cautions: list[str]
    checks: list[str]  # what each run's check found


def export_bids(
    runs: Runs,
    outputs: Sequence[Path],
    rounding: Rounding,
    day: date | None,
    form: str = "steps",
    *,
    left_out: Sequence[str] = (),
    check: bool = True,
    strict: bool = False,
) -> Exported:
    """Writes the same rows to each output. With `strict`, any caution is a refusal, as is a run `left_out`."""
    if form not in FORMS:
        raise InputError(unknown("form", form, FORMS))
    if odd := [path for path in outputs if path.suffix.lower() not in WRITERS or path.is_dir()]:
        raise InputError(*(f"{path}: -o takes the name of a .csv or .xlsx file" for path in odd))
    if strict and not check:
        raise InputError("a strict export always checks its orders; ask for one of the two")
    # A swept key with the name of a column is renamed as in the cube.
    swept = {key: f"{key}_setting" if key in FORMS[form] else key for axes, _ in runs for key in axes}
    rows: list[Row] = []
    labels_of: dict[str, list[str]] = {}
    checks = []
    synthetic = has_fcr = False
    for (axes, source), label in zip(runs, _labels(runs), strict=True):
        name = str(source) if isinstance(source, Path) else "the result"
        result = load_bids_result(source) if isinstance(source, Path) else require_bids(source, name)
        delivered = _delivery_day(result, day, name)
        problem = stored_problem(result)
        slots = deliveries(problem.periods, problem.period_hours, delivered, stored_time_zone(result))
        orders = exchange_ready(result, rounding)
        of_the_input = result.attrs.get("input_warnings", "").splitlines()
        cautions = [*of_the_input, *stored_warnings(result), *_stop_gap(result)]
        if form == "steps":
            found = steps.step_rows(result, orders, slots)
        else:
            limits = _curve_limits(problem.markets.day_ahead, delivered, cautions)
            found = curves.curve_rows(result, orders, rounding.price_tick, limits, slots, cautions)
        if _is_idle_year(runs, axes, result):
            swept.pop("year", None)
        place = {swept[key]: value for key, value in axes.items() if key in swept}
        rows += [{**place, **row} for row in found]
        if check:
            checked = check_orders(result, orders, rounding.volume_lot)
            checks.append(f"{label}: {checked.summary}" if label else checked.summary)
            cautions += checked.alarms()
        for caution in cautions:
            labels_of.setdefault(caution, []).append(label)
        synthetic |= bool(result.attrs.get("synthetic"))
        has_fcr |= bool((result["fcr_bid_volume"] > 0).any())
    cautions = [*left_out, *(_with_runs(caution, labels, len(runs)) for caution, labels in labels_of.items())]
    if strict and synthetic:
        cautions.append("the bids are built on synthetic data")
    if strict and cautions:
        raise InputError(*cautions, "nothing was written, as a strict export refuses orders with any warning")
    columns = [*swept.values(), *FORMS[form]]
    for output in outputs:
        WRITERS[output.suffix.lower()](rows, columns, output)
    return Exported(rows, columns, synthetic, has_fcr, cautions, checks)


def _labels(runs: Runs) -> list[str]:
    """What tells each run from the others."""
    varying = [key for key in runs[0][0] if _varies(runs, key)]
    return [" ".join(f"{key}={axes[key]}" for key in varying if key in axes) for axes, _ in runs]


def _varies(runs: Runs, key: str) -> bool:
    return len({str(axes.get(key)) for axes, _ in runs}) > 1


def _with_runs(caution: str, labels: Sequence[str], run_count: int) -> str:
    return caution if len(labels) == run_count else f"{listed(labels)}: {caution}"


def _is_idle_year(runs: Runs, axes: Mapping[str, Any], result: xr.Dataset) -> bool:
    """The year that scenarios are drawn from plays no part in bids for a date, and must not contradict it."""
    bid_for = delivery_day(result)
    return bid_for is not None and axes.get("year") != bid_for.year and not _varies(runs, "year")


def _delivery_day(result: xr.Dataset, day: date | None, name: str) -> date | None:
    """Bids that were made for a date are delivered on it."""
    bid_for = delivery_day(result)
    if day and bid_for and day != bid_for:
        raise InputError(f"{name}: its bids are for {bid_for}, not {day}; leave out the date, or solve for that day")
    return day or bid_for


def _stop_gap(result: xr.Dataset) -> Iterator[str]:
    ending = {"time_limit": "ran out of time", "interrupted": "was interrupted"}.get(result["status"].item())
    gap = result["gap"].item()
    if ending and not gap <= _STOP_GAP:
        proof = "no bound was proven" if np.isnan(gap) else f"the proven gap is {gap_text(gap, 0)}"
        yield f"STOP-GAP BIDS: the solve {ending}, and {proof}. Far better bids may exist; raise time_limit"


def _curve_limits(market: Market, day: date | None, cautions: list[str]) -> PriceLimits:
    """Where the curves begin and end: the problem's limits, which follow the day if they are the exchange's."""
    given = PriceLimits(market.price_floor, market.price_cap)
    if day is None:
        return given
    limits = limits_on(day, given)
    exchange = day_ahead_limits(day)
    if limits != exchange:
        cautions.append(
            f"the curves run from the problem's {limits.floor:g} to {limits.cap:g}, but on {day} Nord Pool needs "
            f"points at {exchange.floor:g} and {exchange.cap:g}; solve with those as price_floor and price_cap"
        )
    return limits
