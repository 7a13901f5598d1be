"""Joins columns of years and weeks, or of years, months and days, into one of dates."""

import re
from dataclasses import replace

from hpcrun.tables.cells import Table
from hpcrun.tables.words import folded

_MAX_TITLE_ROWS = 100
_PARTS = {
    "year": re.compile(r"(iso)?(year|ar|aar|jahr|vuosi|yyyy)"),
    "month": re.compile(r"month|manad|maned|monat"),
    "day": re.compile(r"day|dag|tag"),
    "week": re.compile(r"(iso)?(week|vecka|uke|uge|woche|viikko)(no|nr|number)?"),
    "minute": re.compile(r"minutes?|minut|seconds?"),
    "weekday": re.compile(r"weekday|dayofweek|veckodag|ukedag"),
}
_FORMS = {("year", "month", "day"): "{}-{}-{}", ("year", "week"): "{}-W{}"}


def date_part(heading: str) -> str | None:
    word = folded(heading)
    return next((part for part, words in _PARTS.items() if words.fullmatch(word)), None)


def with_joined_dates(table: Table, weeks: bool = True) -> tuple[Table, list[int]]:
    """The table with a last column `date`, and the columns that it is made of."""
    for header, names in enumerate(table.rows[:_MAX_TITLE_ROWS]):
        if any(name[:1].isdigit() for name in names[:1]):
            continue
        found = {date_part(name): column for column, name in enumerate(names)}
        for parts, form in _FORMS.items():
            if found.keys() >= set(parts) and (weeks or "week" not in parts):
                columns = [found[part] for part in parts]
                return _joined(table, header, columns, form), columns
    return table, []


def _joined(table: Table, header: int, columns: list[int], form: str) -> Table:
    names = table.rows[header]
    width = len(names)
    rows = table.rows[:header]
    for cells in table.rows[header:]:
        padded = cells + [""] * (width - len(cells))
        parts = [re.sub(r"^[WwVv]|[.,]0+$", "", padded[column]).zfill(2) for column in columns]
        is_dated = all(padded[column] for column in columns) and parts[0].isdecimal()
        joined = "date" if cells == names else form.format(*parts) if is_dated else ""
        rows.append([*padded[:width], joined, *padded[width:]])
    return replace(table, rows=rows)
