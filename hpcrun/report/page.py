"""Puts the sections in order and writes the page."""

import base64
import hashlib
import tempfile
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import jinja2
from markupsafe import Markup

from hpcrun import __version__
from hpcrun.backtest import schema as backtest_schema
from hpcrun.backtest.stored import load_rolling
from hpcrun.density import schema as density_schema
from hpcrun.errors import InputError
from hpcrun.report import answer, listing
from hpcrun.report.backtests import backtest_blocks
from hpcrun.report.blocks import Block, Gallery, Note, Section, Tile, counted
from hpcrun.report.cases import CaseSection
from hpcrun.report.caveats import caveats
from hpcrun.report.clearing import size_table
from hpcrun.report.densities import convergence_warning, density_blocks
from hpcrun.report.power import power_blocks
from hpcrun.report.rolling import rolling_answer, rolling_blocks, rolling_caveats
from hpcrun.report.study import Study, typical_run
from hpcrun.results.cube import RunRecord
from hpcrun.results.files import delivery_day, load_result
from hpcrun.results.plots.profit import value_text
from hpcrun.results.plots.run import Run
from hpcrun.storage.atomic import atomic_path
from hpcrun.storage.stamped import StoredFormat

CaseBlocks = Callable[[CaseSection], Iterable[Block]]

MAX_CASES = 8
MAX_LISTED_VALUES = 6

# The page reads the same without it; it only adds a filter to long tables.
_SCRIPT = """
for (const box of document.querySelectorAll("input")) {
  box.hidden = false;
  box.addEventListener("input", () => {
    const words = box.value.toLowerCase().split(/\\s+/);
    for (const row of box.nextElementSibling.querySelectorAll("tbody tr")) {
      const text = Array.from(row.cells, cell => cell.matches(".file") ? "" : cell.textContent).join(" ").toLowerCase();
      row.hidden = !words.every(word => text.includes(word));
    }
  });
}
"""


def write_report(
    records: Sequence[RunRecord],
    path: Path,
    title: str,
    sweep: Path | None = None,
    formats: Sequence[str] = ("svg",),
    wanted: Mapping[str, str] | None = None,
) -> None:
    """Writes the page to `path`, and its figures to the folder `figures` beside it.

    Densities and backtests are looked for in the folder `sweep`. `wanted` narrows the runs that are shown in detail.
    """
    path.parent.mkdir(parents=True, exist_ok=True)
    gallery = Gallery(path.parent / "figures", formats)
    # A cube of its own, so that the page agrees with the runs as they are now, whatever a live driver is writing.
    with tempfile.TemporaryDirectory(prefix=".report-", dir=path.parent) as scratch, ExitStack() as stack:
        study = Study.collect(records, Path(scratch) / "results.nc")
        grid = _describe_grid(study)
        opening = caveats(study)
        sections = _sections(study, gallery, _companions(sweep, opening, stack), wanted or {})
    sections[-1:-1] = _rolling_section(sweep, gallery, opening)
    if len(study.finished):
        opening += [answer.profit_table(study), *power_blocks(study)]
    _write_page(path, title, grid, answer.sentences(study), answer.tiles(study), opening, sections)


def write_result_report(source: Path, title: str) -> Path:
    """The page of one result, beside its file."""
    path = source.with_suffix(".html")
    write_report([RunRecord({"case": str(load_result(source).attrs["name"])}, source, "done")], path, title, formats=())
    return path


def write_rolling_report(source: Path, path: Path, title: str, formats: Sequence[str] = ("svg",)) -> None:
    """The page of a rolling backtest that has no sweep beside it. `source` is its file."""
    rolling = load_rolling(source)
    path.parent.mkdir(parents=True, exist_ok=True)
    blocks = rolling_blocks(rolling, Gallery(path.parent / "figures", formats))
    sentences, tiles = rolling_answer(rolling)
    grid = f"{rolling.attrs['name']} · {counted(rolling.sizes['day'], 'day')}"
    _write_page(path, title, grid, sentences, tiles, rolling_caveats(rolling), [Section("Rolling backtest", blocks)])


def _rolling_section(sweep: Path | None, gallery: Gallery, notes: list[Block]) -> list[Section]:
    if sweep is None or not (source := sweep / backtest_schema.ROLLING_FILE).exists():
        return []
    try:
        rolling = load_rolling(source)
    except InputError as error:
        notes.append(_left_out(source, error))
        return []
    opening = [*map(Note, rolling_answer(rolling)[0]), *rolling_caveats(rolling)]
    return [Section("Rolling backtest", [*opening, *rolling_blocks(rolling, gallery)])]


def _left_out(source: Path, error: InputError) -> Note:
    return Note(str(error).removeprefix(f"{source}: "), "bad", f"{source.name} is left out:")


def _write_page(
    path: Path,
    title: str,
    grid: str,
    sentences: list[str],
    tiles: list[Tile],
    opening: list[Block],
    sections: list[Section],
) -> None:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("hpcrun.report", ""),
        autoescape=True,
        trim_blocks=True,
        undefined=jinja2.StrictUndefined,
    )
    page = templates.get_template("page.html").render(
        title=title,
        grid=grid,
        sentences=sentences,
        tiles=tiles,
        opening=opening,
        sections=[section for section in sections if section.blocks],
        version=__version__,
        script=Markup(_SCRIPT),
        script_hash=base64.b64encode(hashlib.sha256(_SCRIPT.encode()).digest()).decode(),
    )
    with atomic_path(path) as temporary:
        temporary.write_text(page, encoding="utf-8", errors="replace", newline="\n")


def _companions(sweep: Path | None, notes: list[Block], stack: ExitStack) -> list[CaseBlocks]:
    """A maker of blocks for each of the sweep's other files. What a reader must know of them is added to `notes`."""
    makers: list[CaseBlocks] = []
    for name, schema, blocks in (
        ("density.nc", density_schema, density_blocks),
        ("backtest.nc", backtest_schema, backtest_blocks),
    ):
        if sweep is None or not (sweep / name).exists():
            continue
        try:
            stored = StoredFormat(schema.FORMAT, schema.FORMAT_VERSION, repr(schema.FORMAT))
            dataset = stack.enter_context(stored.open(sweep / name))
        except InputError as error:
            notes.append(_left_out(sweep / name, error))
            continue
        makers.append(partial(blocks, dataset))
        if schema is density_schema:
            notes += convergence_warning(dataset)
    return makers


def _sections(study: Study, gallery: Gallery, companions: list[CaseBlocks], wanted: Mapping[str, str]) -> list[Section]:
    candidates = list(study.matching(wanted).groupby("case", sort=False))
    cases = []
    for name, runs in candidates[:MAX_CASES]:
        shown = typical_run(runs)
        whole = study.finished[study.finished["case"] == name]
        cases.append(CaseSection(study, gallery, whole, shown, Run.of(study.load(shown))))
    sections = [Section("Runs without a result", listing.missing_runs(study))]
    for case in cases:
        blocks = [*case.sweep_blocks(), *case.run_blocks(bool(wanted))]
        sections.append(Section(case.case, [*blocks, *(block for more in companions for block in more(case))]))
    appendix: list[Block] = [size_table([(case.run, case.runs) for case in cases])] if cases else []
    if len(candidates) > MAX_CASES:
        text = f"Only the first {MAX_CASES} of {len(candidates)} cases have a section; --run case=NAME picks another."
        appendix.insert(0, Note(text, "info"))
    return [*sections, Section("All runs", [*appendix, listing.run_table(study)])]


def _describe_grid(study: Study) -> str:
    parts = [counted(len(study.runs), "run")]
    is_swept = any(axis.key == "date" for axis in study.axes)
    day = None if study.finished.empty else delivery_day(study.load(study.finished.iloc[0]))
    if day and not is_swept:
        parts.append(f"delivery day: {day}")
    # The year plays no part in bids for a date.
    drawn = study.runs["data_source"].isin(["history", "synthetic"]).any() and not day
    for axis in study.axes:
        values = [value_text(value) for value in axis.labels.tolist()]
        if len(values) > MAX_LISTED_VALUES:
            parts.append(f"{axis.key}: {len(values):,} values from {values[0]} to {values[-1]}")
        elif axis.key != "year" or drawn or len(values) > 1:
            parts.append(f"{axis.key}: {', '.join(values)}")
    return " · ".join(parts)
