"""Reads an ENTSO-E market document as a table: prices (A44), actual load (A65) or reservoir content (A72)."""

from dataclasses import dataclass

import lxml.etree
import numpy as np
from lxml.etree import _Element as Element

from hpcrun.errors import InputError
from hpcrun.tables import clock, stamps
from hpcrun.tables.archives import Allowance
from hpcrun.tables.cells import NotATableError, Table, cell_text, check_rows

_VALUE_NAMES = {"A44": "Day-ahead Price", "A65": "Actual Total Load", "A72": "Reservoir"}
_CONTRACTS = {"": "Day-ahead", "A01": "Day-ahead", "A07": "Intraday"}
_REALISED = "A16"
_EVERY_POINT, _CHANGES_ONLY = "A01", "A03"
_AREAS = ("in_Domain.mRID", "outBiddingZone_Domain.mRID", "inBiddingZone_Domain.mRID")
_ROW_BYTES = 100
_MOST_STEPS = 40_000  # over a year of quarters; one point can stand for them all


@dataclass(frozen=True)
class _Period:
    element: Element
    # Area, auction, sequence, currency and unit.
    labels: list[str]
    repeats_last: bool
    start: int
    step: int
    count: int


def xml_table(text: str, source: str, allowance: Allowance) -> Table:
    root = _parsed(text, source)
    value_name = _value_name(root, source)
    periods = [
        _period(period, series, source)
        for series in root.iterfind("{*}TimeSeries")
        for period in series.iterfind("{*}Period")
    ]
    if not periods:
        raise NotATableError(f"{source}: the document has no time series")
    check_rows(count := sum(period.count for period in periods), source)
    allowance.spend(count * _ROW_BYTES, source)
    rows, lines = [["MTU (UTC)", "Area", "Auction", "Sequence", "Currency", "Unit", value_name]], [1]
    for period in periods:
        points = _points(period, source)
        edges = clock.advanced(np.full(period.count + 1, period.start), period.step * np.arange(period.count + 1))
        times = np.datetime_as_string(edges.astype("datetime64[s]"))
        value, line = "", period.element.sourceline
        for position in range(1, period.count + 1):
            value, line = points.get(position, (value if period.repeats_last else "", line))
            rows.append([f"{times[position - 1]} - {times[position]}", *period.labels, value])
            lines.append(line)
    return Table(source, rows, lines)


def _parsed(text: str, source: str) -> Element:
    if "<!DOCTYPE" in text.upper():
        raise InputError(f"{source}: XML with a DOCTYPE is not read, as it can define endless text; no market uses one")
    parser = lxml.etree.XMLParser(encoding="utf-8", resolve_entities=False, no_network=True, remove_comments=True)
    try:
        return lxml.etree.fromstring(text.lstrip().encode(), parser)
    except lxml.etree.XMLSyntaxError as error:
        raise InputError(f"{source}, line {error.lineno}: damaged XML ({error.msg})") from error


def _text(element: Element, *path: str) -> str:
    return (element.findtext("/".join(f"{{*}}{name}" for name in path)) or "").strip()


def _value_name(root: Element, source: str) -> str:
    if reason := _text(root, "Reason", "text"):
        raise NotATableError(f"{source}: ENTSO-E's answer has no data, and says {reason[:200]!r}")
    kind, process = _text(root, "type"), _text(root, "process.processType")
    if kind not in _VALUE_NAMES:
        raise NotATableError(
            f"{source}: XML of type {kind[:20] or 'unknown'}; ENTSO-E's prices (A44), load (A65) and reservoir "
            "content (A72) are read"
        )
    if kind == "A65" and process not in ("", _REALISED):
        raise InputError(f"{source}: a load forecast (process {process}); the actual load is process {_REALISED}")
    return _VALUE_NAMES[kind]


def _period(element: Element, series: Element, source: str) -> _Period:
    place = f"{source}, line {element.sourceline}"
    if (curve_type := _text(series, "curveType") or _EVERY_POINT) not in (_EVERY_POINT, _CHANGES_ONLY):
        raise InputError(f"{place}: curve type {curve_type} is not read, only {_EVERY_POINT} and {_CHANGES_ONLY}")
    if (contract := _text(series, "contract_MarketAgreement.type")) not in _CONTRACTS:
        raise InputError(f"{place}: contract type {contract} is neither day-ahead nor intraday")
    start, end = (_seconds(_text(element, "timeInterval", edge), place) for edge in ("start", "end"))
    if not (step := stamps.duration_seconds(_text(element, "resolution"))) or step % clock.QUARTER:
        raise InputError(f"{place}: the resolution {_text(element, 'resolution')!r} is no multiple of 15 minutes")
    if not 1 <= (count := round((end - start) / step)) <= _MOST_STEPS:
        raise InputError(f"{place}: a period must have from 1 to {_MOST_STEPS:,} steps, and this has {count:,}")
    unit = _text(series, "price_Measure_Unit.name") or _text(series, "quantity_Measure_Unit.name")
    labels = [
        next(filter(None, (_text(series, name) for name in _AREAS)), ""),
        _CONTRACTS[contract],
        _text(series, "classificationSequence_AttributeInstanceComponent.position"),
        _text(series, "currency_Unit.name"),
        {"MAW": "MW", "KWT": "kW"}.get(unit, unit),
    ]
    return _Period(element, labels, curve_type == _CHANGES_ONLY, start, step, count)


def _seconds(text: str, place: str) -> int:
    if (stamp := stamps.parse_stamp(text)) is None:
        raise InputError(f"{place}: {text[:40]!r} is not a date or a time")
    return int(stamps.wall_times([stamp], "dmy", lambda _: place).seconds[0] - np.nan_to_num(stamp.offset))


def _points(period: _Period, source: str) -> dict[int, tuple[str, int]]:
    """The value and the line of each position that is given."""
    points = {}
    for point in period.element.iterfind("{*}Point"):
        position, value = _text(point, "position"), _text(point, "price.amount") or _text(point, "quantity")
        number = int(position) if position.isdecimal() and len(position) < 10 else 0
        if not 1 <= number <= period.count or number in points:
            raise InputError(
                f"{source}, line {point.sourceline}: position {position[:20]!r} is repeated, or is not one of the "
                f"period's {period.count}"
            )
        try:
            points[number] = cell_text(float(value)), point.sourceline
        except ValueError:
            points[number] = value, point.sourceline  # the reader of numbers knows which words mean missing
    return points
