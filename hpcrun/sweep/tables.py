"""The tables that end a sweep and that `hpcrun status` prints."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

from hpcrun.sweep.store import RunState

STATES = ("done", "running", "failed", "waiting")
MAX_ROWS = 40
_FILES = {"log": "log", "partial": "best bids so far"}
_NUMBER_COLUMNS = {
    "profit EUR": ("expected_profit", "{:z,.0f}"),
    "bound EUR": ("profit_bound", "{:z,.0f}"),
    "gap": ("gap", "{:z.2%}"),
    "seconds": ("solve_seconds", "{:,.1f}"),
}


def counts(states: Sequence[RunState]) -> dict[str, int]:
    found: Counter[str] = Counter(state.state for state in states)
    return {name: found[name] for name in STATES}


def count_line(states: Sequence[RunState]) -> str:
    parts = ", ".join(f"{count} {name}" for name, count in counts(states).items() if count or name == "done")
    return f"{len(states)} run{'s' * (len(states) != 1)}: {parts}"


def _text(value: Any) -> str:
    return "".join(letter if letter.isprintable() else "?" for letter in str(value))


def _row(state: RunState) -> dict[str, str]:
    run, details = state.run, state.details
    row = {name: _text(value) for name, value in run.axes.items()}
    row |= {"scenario": _text(run.scenario or ""), "state": state.state, "status": details.get("status", "")}
    row["verified"] = "yes" if details.get("verified") else ""
    for title, (name, style) in _NUMBER_COLUMNS.items():
        row[title] = "" if details.get(name) is None else style.format(details[name])
    return row | {"host": details.get("host") or ""}


def run_table(states: Sequence[RunState], max_rows: int | None = MAX_ROWS) -> str:
    """One line a run. If they are too many, those that need attention come first."""
    shown = list(states)
    if max_rows is not None and len(shown) > max_rows:
        shown = sorted(shown, key=lambda state: ("running", "failed", "done", "waiting").index(state.state))[:max_rows]
    rows = [_row(state) for state in shown]
    titles = [title for title in (rows[0] if rows else []) if any(row.get(title) for row in rows)]
    widths = {title: max(len(title), *(len(row.get(title, "")) for row in rows)) for title in titles}
    lines = [
        "  ".join(f"{row.get(t, ''):{'>' if t in _NUMBER_COLUMNS else '<'}{widths[t]}}" for t in titles).rstrip()
        for row in [dict(zip(titles, titles, strict=True)), *rows]
    ]
    if len(shown) < len(states):
        lines.append(f"and {len(states) - len(shown)} more; `hpcrun status --all DIR` shows them")
    return "\n".join(lines)


def failure_line(state: RunState) -> str:
    files = [f"{word}: {state.details[key]}" for key, word in _FILES.items() if key in state.details]
    return f"{_text(state.run.label)}: {state.cause}" + (f" ({'; '.join(files)})" if files else "")
