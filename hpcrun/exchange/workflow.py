"""A whole export: from stored results to files of offer curves."""

from collections.abc import Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import Any, NamedTuple

import xarray as xr

from hpcrun.config.faults import unknown
from hpcrun.errors import InputError
from hpcrun.exchange import curves, steps
from hpcrun.exchange.delivery import Delivery, deliveries
from hpcrun.exchange.ready import Rounding
from hpcrun.exchange.sheets import Row, write_csv, write_xlsx
from hpcrun.results.files import load_bids_result, stored_config, stored_problem
from hpcrun.scenarios.settings import FromHistory
from hpcrun.solving.given import require_bids

WRITERS = {".csv": write_csv, ".xlsx": write_xlsx}
FORMS = {"steps": steps.COLUMNS, "nordpool": curves.COLUMNS}
# Each result's place in its sweep, and the result or its file.
Runs = Sequence[tuple[Mapping[str, Any], Path | xr.Dataset]]


class Exported(NamedTuple):
    rows: list[Row]
    columns: list[str]
    synthetic: bool
    has_fcr: bool
    cautions: list[str]


def export_bids(
    runs: Runs,
    outputs: Sequence[Path],
    rounding: Rounding,
    day: date | None,
    form: str = "steps",
) -> Exported:
    """Writes the same rows to each output."""
    if form not in FORMS:
        raise InputError(unknown("form", form, FORMS))
    if odd := [path for path in outputs if path.suffix.lower() not in WRITERS or path.is_dir()]:
        raise InputError(*(f"{path}: -o takes the name of a .csv or .xlsx file" for path in odd))
    # A swept key with the name of a column is renamed as in the cube.
    swept = {key: f"{key}_setting" if key in FORMS[form] else key for axes, _ in runs for key in axes}
    rows: list[Row] = []
    cautions: list[str] = []
    synthetic = has_fcr = False
    for axes, source in runs:
        name = str(source) if isinstance(source, Path) else "the result"
        result = load_bids_result(source) if isinstance(source, Path) else require_bids(source, name)
        slots = _slots(result, day, name)
        if form == "steps":
            found = steps.step_rows(result, rounding, slots)
        else:
            found = curves.curve_rows(result, rounding, slots, cautions)
        place = {swept[key]: value for key, value in axes.items()}
        rows += [{**place, **row} for row in found]
        synthetic |= bool(result.attrs.get("synthetic"))
        has_fcr |= bool((result["fcr_bid_volume"] > 0).any())
    columns = [*swept.values(), *FORMS[form]]
    for output in outputs:
        WRITERS[output.suffix.lower()](rows, columns, output)
    return Exported(rows, columns, synthetic, has_fcr, cautions)


def _slots(result: xr.Dataset, day: date | None, name: str) -> list[Delivery]:
    """Bids that were made for a date are delivered on it."""
    bid_for = date.fromisoformat(result.attrs["date"]) if result.attrs.get("date") else None
    if day and bid_for and day != bid_for:
        raise InputError(f"{name}: its bids are for {bid_for}, not {day}; leave out the date, or solve for that day")
    rules = stored_config(result).get("case", {}).get("from_history") or {}
    problem = stored_problem(result)
    time_zone = rules.get("time_zone", FromHistory().time_zone)
    return deliveries(problem.periods, problem.period_hours, day or bid_for, time_zone)
