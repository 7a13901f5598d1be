"""Builds a history from market files, on top of an earlier one if there is any."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import xarray as xr

from hpcrun.errors import InputError
from hpcrun.history import suspects
from hpcrun.history.curves import CROSSING, stored_curves, with_curves
from hpcrun.history.files import SERIES, load_history
from hpcrun.history.importer.coverage import describe_coverage
from hpcrun.history.importer.curve_workbook import CurveSheet, holds_curves, read_curves
from hpcrun.history.importer.merge import common_axis, lay_out, stored_reading
from hpcrun.history.importer.options import READ_SERIES, Options
from hpcrun.history.importer.readings import Reading, read_series
from hpcrun.history.importer.selection import Choice, Offer, choose_areas
from hpcrun.history.importer.sheet import Sheet, read_sheets
from hpcrun.history.importer.structure import find_structure
from hpcrun.tables.archives import MAX_TOTAL_BYTES, Allowance
from hpcrun.tables.clock import HOUR
from hpcrun.tables.formats import check_size, read_tables


@dataclass(frozen=True)
class Imported:
    history: xr.Dataset
    # What was read from each file, every choice made on the way, and the coverage.
    report: list[str]


@dataclass
class _Files:
    sheets: list[Sheet] = field(default_factory=list)
    curves: list[CurveSheet] = field(default_factory=list)
    # What each file offers in all its tables together, by the place of its first header.
    offers: dict[str, set[Offer]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    allowance: Allowance = field(default_factory=Allowance)

    def add(self, path: Path, options: Options) -> None:
        tables = read_tables(path, self.allowance, self.notes)
        curves = [read_curves(table, options) for table in tables if holds_curves(table)]
        others = [table for table in tables if not holds_curves(table)]
        if curves and not any(find_structure(table, options.columns) for table in others):
            self.notes += [f"{table.source} holds no series and is not read" for table in others]
        else:
            sheets = read_sheets(others, options)
            self.sheets += sheets
            self.offers[sheets[0].header_place] = {offer for sheet in sheets for offer in sheet.offers()}
        self.curves += curves


def import_history(paths: Sequence[Path], options: Options, onto: Path | None = None) -> Imported:
    """Reads `paths` and adds them to the history file `onto`. Writes nothing."""
    earlier = _earlier_history(onto)
    files = _read_files(list(dict.fromkeys(paths)), options)
    stored = {name: earlier[name].attrs.get("area") for name in SERIES if name in earlier}
    choice = choose_areas(files.offers, stored, options)

    readings: dict[str, list[Reading]] = defaultdict(list)
    for name in stored:
        reading = stored_reading(earlier, name, str(onto))
        readings[name].append(replace(reading, only_fills_gaps=choice.only_fills_gaps(name, stored[name])))
    report, errors = files.notes, list[str]()
    for sheet in files.sheets:
        with _collecting(errors):
            report += _take(sheet, choice, options, readings)
    curves = stored_curves(earlier)
    for curve_sheet in files.curves:
        with _collecting(errors):
            report += _take_curves(curve_sheet, choice, stored, options, readings)
            curves |= curve_sheet.curves
    if errors:
        raise InputError(*errors)
    filled = {name: parts for name in SERIES if (parts := [part for part in readings[name] if len(part.values)])}
    if not filled:
        raise InputError(*(f"{sheet.header_place}: every value in the file is missing" for sheet in files.sheets))
    history = _dataset(filled, earlier, choice, options)
    if curves:
        history = with_curves(history, curves)
    return Imported(history, [*report, "", *(f"note: {note}" for note in choice.notes), *describe_coverage(history)])


@contextmanager
def _collecting(errors: list[str]) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        errors += error.messages


def _earlier_history(path: Path | None) -> xr.Dataset:
    if path is None:
        return xr.Dataset()
    try:
        history = load_history(path)
    except InputError as error:
        raise InputError(*error.messages, f"{path}: exists and cannot be added to; choose another -o") from error
    if history.attrs["synthetic"]:
        raise InputError(f"{path}: is synthetic, and real series are not mixed into it; choose another -o")
    if others := [str(name) for name in history.data_vars if name not in SERIES]:
        raise InputError(f"{path}: adding to it would lose its {', '.join(others)}; choose another -o")
    return history


def _read_files(paths: list[Path], options: Options) -> _Files:
    errors: list[str] = []
    for path in paths:
        with _collecting(errors):
            check_size(path)
    if not errors and (size := sum(path.stat().st_size for path in paths)) > MAX_TOTAL_BYTES:
        errors.append(
            f"the files hold {size / 1e6:.0f} MB, past the limit of {MAX_TOTAL_BYTES // 10**6} MB for one import; "
            "add them to the history a few at a time"
        )
    files = _Files()
    for path in [] if errors else paths:
        with _collecting(errors):
            files.add(path, options)
    sheets = files.sheets
    if not errors and sheets and options.columns and not any(sheet.structure.uses_mapping for sheet in sheets):
        names = ", ".join(repr(name) for name in sheets[0].structure.header.names if name)
        wanted = ", ".join(map(repr, options.columns.values()))
        errors.append(f"{sheets[0].header_place}: no file has all of the columns {wanted}; this one has {names}")
    if errors:
        raise InputError(*errors)
    return files


def _take(sheet: Sheet, choice: Choice, options: Options, readings: dict[str, list[Reading]]) -> list[str]:
    """Adds the sheet's chosen series to `readings`, and says what was and was not taken."""
    offers = sheet.offers()
    offered = {series for series, _ in offers}
    lines = [f"{sheet.table.source}: {sheet.structure.publisher}"]
    for name, wanted in choice.taken.items():
        for (series, area), columns in offers.items():
            if (series, area) in wanted:
                for reading in read_series(sheet, columns, area, options):
                    readings[name].append(replace(reading, only_fills_gaps=choice.only_fills_gaps(name, area)))
                    label = f"{name} ({area})" if area else name
                    lines.append(f"  {label}: {len(reading.values):,} {_spacing(reading)}values from {reading.column}")
    used = set().union(*choice.taken.values())
    for series in sorted({name for name, area in offers if (name, area) not in used}):
        areas = ", ".join(sorted(area for name, area in offers if name == series and area and (name, area) not in used))
        lines.append(f"  not taken: {series}" + (f" of {areas}" if areas else ""))
    empty = (column for column in sheet.structure.values if column.series not in offered)
    lines += [f"  column {sheet.structure.header.names[column.index]!r} has no values" for column in empty]
    return lines + [f"  {note}" for note in dict.fromkeys(sheet.notes)]


def _take_curves(
    sheet: CurveSheet,
    choice: Choice,
    stored: dict[str, str | None],
    options: Options,
    readings: dict[str, list[Reading]],
) -> list[str]:
    source = sheet.crossings.source
    if options.series != READ_SERIES:
        raise InputError(f"{source}: the file holds aggregated curves, which --series leaves out")
    if (held := choice.areas.setdefault(CROSSING, stored.get(CROSSING) or sheet.area)) != sheet.area:
        raise InputError(f"{source}: these curves are of {sheet.area}, and the history's of {held}; choose another -o")
    readings[CROSSING].append(sheet.crossings)
    return [
        f"{source}: Nord Pool",
        f"  aggregated curves ({sheet.area}): {len(sheet.curves)} {_spacing(sheet.crossings)}curves, with blocks and "
        f"net flows; their crossings are {CROSSING}",
    ]


def _spacing(reading: Reading) -> str:
    def word(hours: float) -> str:
        if hours < 23:
            return "hourly" if hours == 1 else f"{hours * 60:g}-minute"
        return {1: "daily", 7: "weekly"}.get(round(hours / 24), "monthly" if hours > 27 * 24 else "several-day")

    words = dict.fromkeys(word(seconds / HOUR) for seconds in np.unique(reading.end - reading.start))
    return " and ".join(words) + " " if words else ""


def _dataset(readings: dict[str, list[Reading]], earlier: xr.Dataset, choice: Choice, options: Options) -> xr.Dataset:
    axis = common_axis(readings)
    history = xr.Dataset(coords={"time": axis.times}, attrs=earlier.attrs | {"synthetic": 0})
    errors: list[str] = []
    for name, parts in readings.items():
        attrs = SERIES[name]._asdict() | (earlier[name].attrs if name in earlier else {})
        files = [Path(part.source).name for part in parts if part.lines is not None]
        attrs["source"] = "\n".join(dict.fromkeys(attrs.get("source", "").splitlines() + files))
        if area := choice.areas.get(name):
            attrs["area"] = area
        if parts[0].percent:
            attrs["units"] = "%"
        with _collecting(errors):
            values, causes = lay_out(name, parts, axis, options.prefer_last, choice.notes)
            attrs[suspects.ATTRIBUTE] = suspects.record_causes(causes, axis.starts, axis.step)
            history[name] = ("time", values, attrs)
    if errors:
        raise InputError(*errors)
    return history
