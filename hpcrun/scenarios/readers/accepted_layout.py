"""Finds what the columns of a table of accepted volumes hold: long, wide, or with the periods across."""

import re
from collections.abc import Collection
from dataclasses import dataclass, replace
from pathlib import Path

from hpcrun.config.faults import unknown
from hpcrun.errors import InputError
from hpcrun.problem.products import DAY_AHEAD
from hpcrun.scenarios.readers.market_names import Naming, direction_in, market_named, naming
from hpcrun.scenarios.readers.period_columns import PeriodColumns, find_period_columns
from hpcrun.tables.cells import Table
from hpcrun.tables.date_parts import with_joined_dates
from hpcrun.tables.grid import MAX_TITLE_ROWS, Grid, filled_down, find_grid, is_amount, is_remark
from hpcrun.tables.numbers import is_missing
from hpcrun.tables.periods import is_period, is_time, period_number, period_rank
from hpcrun.tables.quantities import Quantities
from hpcrun.tables.units import split_brackets, split_unit
from hpcrun.tables.words import SUMMARY, folded

_ROLES = {
    "market": r"(reserve)?(product|produkt|market|marknad|reserve|service|type|series)(name|type)?",
    "direction": r"direction|riktning|retning|side|buysell",
    "status": r"(bid)?(status|state)|accepted|result",
    "bidder": r"unit|bidder|station|plant|generator|portfolio|(bidding|price|delivery)?(area|zone)(code)?|bus|elomrade",
    # Rows that differ in one of these are different sales, which add up.
    "sale": r"(bid|order|trade)(id|no|nr|number)?|auction(id|no|nr|round)?|auktion|round|gate|(bid)?pri(ce|s)",
    "offer": r"cumulative|point",
}
_PURCHASE = re.compile(r"buy|b|bought|purchases?|kop|kopt")
_NO_DIRECTION = re.compile(r"|sell|s|sale|salj|sym\w*|both|upanddown|updown|na|none")


@dataclass(frozen=True)
class Volumes:
    """A column of volumes."""

    column: int
    markets: list[str]  # by row
    heading: Naming


@dataclass(frozen=True)
class Layout:
    grid: Grid
    periods: PeriodColumns
    quantities: Quantities
    roles: dict[str, list[int]]
    volumes: list[Volumes]
    purchases: list[int]  # columns
    is_purchase: list[bool]  # by row
    names: list[str]  # by row: the market as it is written


def _role(heading: str) -> str | None:
    word = folded(split_brackets(split_unit(heading)[0])[0])
    return next((role for role, words in _ROLES.items() if re.fullmatch(words, word)), None)


def layout_of(table: Table, markets: Collection[str], notes: list[str]) -> Layout:
    grid, date_parts = _grid(table, markets, notes)
    periods = find_period_columns(grid, date_parts)
    quantities = Quantities(grid)
    free = [at for at in range(len(grid.names)) if at not in (*periods.all, *quantities.unit_columns)]
    roles: dict[str, list[int]] = {role: [] for role in _ROLES}
    for column in free:
        role = _role(grid.names[column])
        if role in ("market", "status") and grid.has_numbers(column):
            continue
        if role is None and not grid.has_numbers(column) and _names_markets(grid, column, markets):
            role = "market"
        if role and any(grid.cells(column)):
            roles[role].append(column)
    if roles["offer"]:
        raise InputError(f"{grid.header_place}: these are offers; give the volumes that were accepted of them")
    roles["market"].sort(key=lambda column: not _names_markets(grid, column, markets))
    sides = [[folded(cell) for cell in grid.cells(column)] for column in roles["direction"]]
    is_purchase = [any(_PURCHASE.fullmatch(side[row]) for side in sides) for row in range(len(grid.rows))]
    names = _row_names(grid, roles)
    unread = [column for column in free if not any(column in columns for columns in roles.values())]
    purchases = [column for column in unread if _PURCHASE.fullmatch(naming(grid.names[column]).word)]
    volumes = _volumes(grid, [column for column in unread if column not in purchases], names, markets)
    read = [*purchases, *(one.column for one in volumes)]
    grid.pass_over([column for column in unread if column not in read])
    return Layout(grid, periods, quantities, roles, volumes, purchases, is_purchase, names)


def _grid(table: Table, markets: Collection[str], notes: list[str]) -> tuple[Grid, list[int]]:
    """Also the columns of years, months and days, which have become one of dates."""

    def is_heading(cell: str) -> bool:
        word = naming(cell).word
        says_volume = not word and not is_amount(cell) and bool(re.search("[A-Za-z]{2}", cell))
        return bool(says_volume or _role(cell) or period_rank(cell) is not None or market_named(word, markets))

    table, date_parts = with_joined_dates(table, weeks=False)
    for row, cells in enumerate(table.rows[:MAX_TITLE_ROWS]):
        if _lists_periods(cells, markets):
            table = _with_periods_down(table, row, notes)
            break
        if sum(map(is_heading, cells)) > 2:
            break
    grid = _with_merged_headings(find_grid(table, is_heading, notes))
    grid = grid.without_remarks([row for row in grid.rows if is_remark(table.rows[row])])
    sums = [row for row in grid.rows if any(map(SUMMARY.fullmatch, table.rows[row]))]
    return grid.without_rows(sums, "of sums"), date_parts


def _with_merged_headings(grid: Grid) -> Grid:
    """A product may stand once above its `up` and `down`, which `find_grid` has put in brackets."""
    names = list(grid.names)
    for column in range(1, len(names)):
        if names[column].startswith("(") and direction_in(naming(names[column]).word):
            names[column] = f"{split_brackets(names[column - 1])[0]} {names[column]}"
    return replace(grid, names=names)


def _lists_periods(cells: list[str], markets: Collection[str]) -> bool:
    """Whether the row is a header of periods, and not one of volumes."""
    labels = [split_unit(cell)[0] for cell in cells if is_period(split_unit(cell)[0])]
    if len(labels) < 3 or any(market_named(naming(cell).word, markets) for cell in cells):
        return False
    if all(map(is_time, labels)):
        return not any(map(is_amount, cells))
    numbers = sorted(period_number(label) or 0 for label in labels)
    return len(labels) > 20 and numbers[0] <= 1 and numbers == list(range(numbers[0], numbers[0] + len(labels)))


def _with_periods_down(table: Table, header: int, notes: list[str]) -> Table:
    """A row for each cell below a period."""
    names = table.rows[header]
    labels = {at: split_unit(name)[0] for at, name in enumerate(names) if is_period(split_unit(name)[0])}
    sums = [at for at, name in enumerate(names) if SUMMARY.fullmatch(split_unit(name)[0])]
    if sums:
        notes.append(f"{table.place(header)}: column {names[sums[0]]!r} is not read")
    others = [at for at in range(len(names)) if at not in labels and at not in sums]
    corner = names[min(others, default=0)].rpartition("\\")[2]
    is_timing = period_rank(corner) is not None and not is_time(table.rows[-1][0])
    unit = next(filter(None, (split_unit(names[at])[1] for at in (min(labels), *others[:1]))), None)
    headings = ["" if at == others[0] and (is_timing or unit) else names[at] for at in others]
    rows = [*table.rows[:header], [*headings, corner if is_timing else "period", unit.text if unit else "volume"]]
    lines = table.lines[: header + 1]
    for cells, line in zip(table.rows[header + 1 :], table.lines[header + 1 :], strict=True):
        if is_remark(cells) or cells[0].startswith("# ") or cells == names:
            rows.append([] if cells == names else cells)
            lines.append(line)
            continue
        if any(map(is_amount, cells[len(names) :])):
            raise InputError(f"{table.source}, {table.row_word} {line}: the row has more values than there are periods")
        padded = cells + [""] * len(names)
        for at, label in labels.items():
            rows.append([*(padded[other] for other in others), label, padded[at]])
            lines.append(line)
    kept = [row for row, cells in enumerate(rows) if cells]
    return replace(table, rows=[rows[row] for row in kept], lines=[lines[row] for row in kept])


def _names_markets(grid: Grid, column: int, markets: Collection[str]) -> bool:
    words = {naming(cell).word for cell in set(grid.cells(column))}
    return any(market_named(word + ending, markets) for word in words if word for ending in ("", "up"))


def _row_names(grid: Grid, roles: dict[str, list[int]]) -> list[str]:
    """By row, its market with its direction. Empty where the columns name the markets."""
    names = filled_down(grid.cells(roles["market"][0])) if roles["market"] else [""] * len(grid.rows)
    for column in roles["direction"]:
        for position, cell in enumerate(grid.cells(column)):
            word = folded(cell)
            if direction := direction_in(word):
                is_said = naming(names[position]).word.endswith(direction)
                names[position] += "" if is_said else f" {direction}"
            elif not _NO_DIRECTION.fullmatch(word) and not _PURCHASE.fullmatch(word):
                raise InputError(f"{grid.placer(column)(position)}: {cell[:40]!r} is not up, down, sell or buy")
    return names


def _volumes(grid: Grid, columns: list[int], names: list[str], markets: Collection[str]) -> list[Volumes]:
    found = []
    for column in columns:
        text = grid.names[column]
        heading = naming(text)
        is_empty = all(map(is_missing, grid.cells(column)))
        is_known = market_named(heading.word, markets) or (not heading.word and text and not is_empty)
        if not heading.is_volume or (not is_known and (not grid.has_numbers(column) or grid.counts_rows(column))):
            continue
        if not is_known and not direction_in(heading.word):
            if any(names) or not any(re.search("[1-9]", cell) for cell in grid.cells(column)):
                continue
            raise InputError(f"{grid.header_place}: {unknown('market', text, markets)}")
        found.append(Volumes(column, _markets_by_row(grid, column, heading, names, markets), heading))
    if not found:
        raise InputError(f"{grid.header_place}: no column holds volumes; head one `MW`, or by its market, as `FCR-N`")
    return [one for one in found if not any(_gives_way(one, other) for other in found)]


def _gives_way(one: Volumes, other: Volumes) -> bool:
    """A sum gives way to its parts, and a plain `volume` to an `accepted volume`."""
    if one.heading.is_total and not other.heading.is_total:
        return not one.heading.word or one.markets == other.markets
    return one.markets == other.markets and other.heading.is_accepted and not one.heading.is_accepted


def _markets_by_row(grid: Grid, column: int, heading: Naming, names: list[str], markets: Collection[str]) -> list[str]:
    """Empty for a row that holds no volume, or is of a market that the case lacks and holds only zero."""
    if market := market_named(heading.word, markets):
        return [market] * len(names)
    if heading.is_total and not any(names):
        return [""] * len(names)
    in_titles = _market_in_titles(grid, heading, markets)
    by_name = {}
    for name in set(names):
        said = naming(name)
        word = said.word + heading.word
        by_name[name] = (
            "" if not said.is_volume else market_named(word, markets) or market_named(in_titles + word, markets)
        )
    for position, (name, cell) in enumerate(zip(names, grid.cells(column), strict=True)):
        if by_name[name] is None and re.search("[1-9]", cell):
            if not name:
                advice = "add a column `product`, or head the column by its market"
                raise InputError(f"{grid.header_place}: nothing says which market the volumes are of; {advice}")
            raise InputError(f"{grid.table.place(grid.rows[position])}: {unknown('market', name.strip(), markets)}")
    return [by_name[name] or "" for name in names]


def _market_in_titles(grid: Grid, heading: Naming, markets: Collection[str]) -> str:
    """The word for the one market that the sheet, title or file names. Only Nord Pool speaks of buy and sell."""
    source = grid.table.source
    sheet = re.search(r", (?:sheet|list) '(.*)'$", source)
    for texts in ([sheet[1]] if sheet else [], grid.asides, [Path(source.partition(", ")[0]).stem]):
        words = [re.findall(r"[^\W_]+", text)[:30] for text in texts]
        phrases = {" ".join(run[at : at + size]) for run in words for at in range(len(run)) for size in (1, 2, 3)}
        named = {naming(phrase).word for phrase in phrases} - {"", "energy", "energi"}
        by_market = {market_named(word + heading.word, markets): word for word in named}
        by_market.pop(None, None)
        if len(by_market) == 1:
            return next(iter(by_market.values()))
    is_traded = any(re.search(r"(?i)\b(sell|buy)\b|^contract|^side$", name) for name in grid.names)
    return folded(DAY_AHEAD) if is_traded else ""
