"""A whole export: from stored results to files of offer curves."""

from collections.abc import Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import Any, NamedTuple

from hpcrun.errors import InputError
from hpcrun.exchange.export import COLUMNS, Row, offer_rows, write_csv, write_xlsx
from hpcrun.exchange.ready import Rounding
from hpcrun.results.files import load_bids_result, stored_config
from hpcrun.scenarios.settings import FromHistory

WRITERS = {".csv": write_csv, ".xlsx": write_xlsx}


class Exported(NamedTuple):
    offer_steps: int
    synthetic: bool


def export_bids(
    runs: Sequence[tuple[Mapping[str, Any], Path]], outputs: Sequence[Path], rounding: Rounding, day: date | None
) -> Exported:
    """Writes the same rows to each output. `runs` has each result's place in its sweep, and its file."""
    if odd := [path for path in outputs if path.suffix.lower() not in WRITERS or path.is_dir()]:
        raise InputError(*(f"{path}: -o takes the name of a .csv or .xlsx file" for path in odd))
    # A swept key with the name of a column is renamed as in the cube.
    swept = {key: f"{key}_setting" if key in COLUMNS else key for axes, _ in runs for key in axes}
    rows: list[Row] = []
    synthetic = False
    for axes, path in runs:
        result = load_bids_result(path)
        rules = stored_config(result).get("case", {}).get("from_history") or {}
        time_zone = rules.get("time_zone", FromHistory().time_zone)
        place = {swept[key]: value for key, value in axes.items()}
        rows += [{**place, **row} for row in offer_rows(result, rounding, day, time_zone)]
        synthetic |= bool(result.attrs.get("synthetic"))
    for output in outputs:
        WRITERS[output.suffix.lower()](rows, [*swept.values(), *COLUMNS], output)
    return Exported(len(rows), synthetic)
