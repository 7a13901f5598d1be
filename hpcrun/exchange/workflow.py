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
from hpcrun.exchange.nordpool import Account, order_bodies, write_bodies
from hpcrun.exchange.ready import Rounding, exchange_ready
from hpcrun.exchange.sheets import Row, Sheet, write_csv, write_sheets, write_xlsx
from hpcrun.problem.price_limits import PriceLimits, day_ahead_limits, limits_on
from hpcrun.problem.products import DAY_AHEAD
from hpcrun.problem.schema import Market, Problem
from hpcrun.results.delivery import deliveries
from hpcrun.results.files import delivery_day, load_bids_result, stored_problem, stored_time_zone, stored_warnings
from hpcrun.results.gap import gap_text
from hpcrun.solving.given import require_bids
from hpcrun.text import listed

WRITERS = {".csv": write_csv, ".xlsx": write_xlsx}
FORMS = {"steps": steps.COLUMNS, "nordpool": curves.COLUMNS, "reserves": steps.COLUMNS}
# The default name of each form's files.
STEMS = {"steps": "bids", "nordpool": "orders", "reserves": "offers"}
# Each result's place in its sweep, and the result or its file.
Runs = Sequence[tuple[Mapping[str, Any], Path | xr.Dataset]]
# A solve that was cut short with a wider proven gap than this may have little more than its first bids.
_STOP_GAP = 0.05


class Exported(NamedTuple):
    rows: list[Row]
    columns: list[str]
    synthetic: bool
    has_reserves: bool
    cautions: list[str]
    checks: list[str]  # what each run's check found
    files: list[Path]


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
    account: Account | None = None,
) -> Exported:
    """Writes the same rows to each output. With `strict`, any caution is a refusal, as is a run `left_out`."""
    if form not in FORMS:
        raise InputError(unknown("form", form, FORMS))
    _check_outputs(outputs, form, len(runs))
    if strict and not check:
        raise InputError("a strict export always checks its orders; ask for one of the two")
    # A swept key with the name of a column is renamed as in the cube.
    swept = {key: f"{key}_setting" if key in FORMS[form] else key for axes, _ in runs for key in axes}
    rows: list[Row] = []
    labels_of: dict[str, list[str]] = {}
    checks = []
    synthetic = has_reserves = False
    products: dict[str, None] = {}
    for (axes, source), label in zip(runs, _labels(runs), strict=True):
        name = str(source) if isinstance(source, Path) else "the result"
        result = load_bids_result(source) if isinstance(source, Path) else require_bids(source, name)
        delivered = _delivery_day(result, day, name)
        problem = stored_problem(result)
        slots = deliveries(problem.periods, problem.period_hours, delivered, stored_time_zone(result))
        markets = _markets_in_form(result, problem, form, name)
        products |= dict.fromkeys(markets)
        notes: list[str] = []
        orders = exchange_ready(result, rounding, notes)
        of_the_input = result.attrs.get("input_warnings", "").splitlines()
        cautions = [*dict.fromkeys([*of_the_input, *stored_warnings(result)]), *_stop_gap(result), *notes]
        found: Iterator[Row]
        if form != "nordpool":
            found = (row for row in steps.step_rows(result, orders, slots) if row["market"] in markets)
        else:
            limits = _curve_limits(problem.markets.day_ahead, delivered, cautions)
            found = curves.curve_rows(result, orders, rounding.price_tick, limits, slots, cautions)
        if _is_idle_year(runs, axes, delivered):
            swept.pop("year", None)
        place = {swept[key]: value for key, value in axes.items() if key in swept}
        rows += [{**place, **row} for row in found]
        if check and DAY_AHEAD not in problem.closed:
            checked = check_orders(result, orders, rounding.volume_lot)
            checks.append(f"{label}: {checked.summary}" if label else checked.summary)
            cautions += checked.alarms()
        for caution in cautions:
            labels_of.setdefault(caution, []).append(label)
        synthetic |= bool(result.attrs.get("synthetic"))
        has_reserves |= any(orders.curves[one].volume.any() for one in gate_markets(result) if one != DAY_AHEAD)
    cautions = [*left_out, *(_with_runs(caution, labels, len(runs)) for caution, labels in labels_of.items())]
    has_json = any(output.suffix.lower() == ".json" for output in outputs)
    bodies = order_bodies(rows, delivered, account or Account(), cautions) if has_json else {}
    if strict and synthetic:
        cautions.append("the bids are built on synthetic data")
    if strict and cautions:
        raise InputError(*cautions, "nothing was written, as a strict export refuses orders with any warning")
    columns = [*swept.values(), *FORMS[form]]
    files = []
    for output in outputs:
        if output.suffix.lower() == ".json":
            files += write_bodies(bodies, output)
        elif form == "reserves":
            sheets = {one: Sheet(columns, [row for row in rows if row["market"] == one]) for one in products}
            files += write_sheets(sheets, output)
        else:
            WRITERS[output.suffix.lower()](rows, columns, output)
            files.append(output)
    return Exported(rows, columns, synthetic, has_reserves, cautions, checks, files)


def export_gate(runs: Runs, folder: Path, rounding: Rounding) -> list[Exported]:
    """Writes the offers of the runs' gate, unchecked: day-ahead orders, and a table for each reserve product."""
    source = runs[0][1]
    markets = gate_markets(load_bids_result(source) if isinstance(source, Path) else source)
    forms = dict.fromkeys("nordpool" if market == DAY_AHEAD else "reserves" for market in markets)
    return [
        export_bids(runs, [folder / (STEMS[form] + suffix) for suffix in WRITERS], rounding, None, form, check=False)
        for form in forms
    ]


def gate_markets(result: xr.Dataset) -> list[str]:
    """The markets that a result's offers are for. At a gate, its offers in the later ones only value those."""
    problem = stored_problem(result)
    markets = [market for market in (DAY_AHEAD, *problem.markets.products) if market not in problem.closed]
    if "gate" not in result.attrs:
        return markets
    return [market for market in markets if market in str(result.attrs["gate_markets"]).split(", ")]


def _markets_in_form(result: xr.Dataset, problem: Problem, form: str, name: str) -> list[str]:
    markets = gate_markets(result)
    if form != "steps":
        markets = [market for market in markets if (market == DAY_AHEAD) == (form == "nordpool")]
    if not markets:
        kind = {"steps": "", "nordpool": "day-ahead ", "reserves": "reserve "}[form]
        where = f"its gate, {result.attrs['gate']}," if "gate" in result.attrs else problem.name
        raise InputError(f"{name}: {where} takes no {kind}offers")
    return markets


def _check_outputs(outputs: Sequence[Path], form: str, run_count: int) -> None:
    suffixes = [*WRITERS, ".json"] if form == "nordpool" else list(WRITERS)
    if odd := [path for path in outputs if path.suffix.lower() not in suffixes or path.is_dir()]:
        kinds = "a .csv or .xlsx file, or with --form nordpool a .json file"
        raise InputError(*(f"{path}: -o takes the name of {kinds}" for path in odd))
    if run_count > 1 and any(path.suffix.lower() == ".json" for path in outputs):
        raise InputError(
            f"Nord Pool's JSON order holds the curves of one run, and there are {run_count}; name its file"
        )


def _labels(runs: Runs) -> list[str]:
    """What tells each run from the others."""
    varying = [key for key in runs[0][0] if _varies(runs, key)]
    return [" ".join(f"{key}={axes[key]}" for key in varying if key in axes) for axes, _ in runs]


def _varies(runs: Runs, key: str) -> bool:
    return len({str(axes.get(key)) for axes, _ in runs}) > 1


def _with_runs(caution: str, labels: Sequence[str], run_count: int) -> str:
    return caution if len(labels) == run_count else f"{listed(labels)}: {caution}"


def _is_idle_year(runs: Runs, axes: Mapping[str, Any], delivered: date | None) -> bool:
    """The year that scenarios are drawn from must not contradict the delivery day, unless it tells the runs apart."""
    return delivered is not None and axes.get("year") != delivered.year and not _varies(runs, "year")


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
