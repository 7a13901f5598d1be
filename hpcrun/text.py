"""Tables and lists as text."""

from collections.abc import Container, Sequence


def aligned(rows: Sequence[Sequence[str]], right: Container[int] = (), indent: str = "") -> list[str]:
    """A line for each row, in columns. Those whose positions are in `right` are aligned to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]

    def padded(position: int, cell: str) -> str:
        return cell.rjust(widths[position]) if position in right else cell.ljust(widths[position])

    return [(indent + "  ".join(padded(*cell) for cell in enumerate(row))).rstrip() for row in rows]


def listed(names: Sequence[str], shown: int = 3) -> str:
    more = f" and {len(names) - shown} more" if len(names) > shown else ""
    return ", ".join(names[:shown]) + more
