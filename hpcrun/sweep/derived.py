"""Finds the files that other commands made from earlier results. They may have been edited, so they are left alone."""

from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

# What `export`, `report` and `backtest` write by default: these in a folder, and after its name beside one result.
_EXPORTS = ("bids.csv", "bids.xlsx", "orders.csv", "orders.xlsx", "orders.json", "offers.xlsx", "backtest.nc")
_PAGE = "report.html"


def _written(path: Path) -> float | None:
    with suppress(OSError):
        return path.stat().st_mtime
    return None


def _older(files: Iterable[Path], sources: Iterable[Path]) -> list[Path]:
    newest = max(filter(None, map(_written, sources)), default=0)
    return [file for file in files if (written := _written(file)) is not None and written < newest]


def outdated_in(folder: Path, sources: Iterable[Path]) -> list[Path]:
    """A folder's derived files that are older than any of the files that its results now consist of."""
    files = [folder / name for name in (*_EXPORTS, _PAGE)]
    return _older([*files, *sorted(folder.glob("offers_*.csv"))], sources)


def outdated_beside(result: Path) -> list[Path]:
    """The same for a single result."""
    files = [result.with_name(f"{result.stem}_{name}") for name in _EXPORTS]
    return _older([*files, result.with_suffix(".html")], [result])


def outdated_report(rolling: Path) -> list[Path]:
    """The same for a rolling backtest, of which only a report is made."""
    return _older([rolling.with_name(_PAGE)], [rolling])


def outdated_lines(files: Iterable[Path]) -> list[str]:
    return [f"warning: {file} is older than these results; make it again before you use it" for file in files]
