"""The tables that end a sweep and that `hpcrun status` prints."""

from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from hpcrun.cluster.tasks import TaskFailure
from hpcrun.results.gap import gap_text
from hpcrun.sweep.store import RunState
from hpcrun.text import aligned

STATES = ("done", "running", "failed", "waiting")
MAX_ROWS = 40
MAX_WARNINGS = 20
_FILES = {"log": "log", "partial": "best bids so far"}
_NUMBER_COLUMNS: dict[str, tuple[str, Callable[[float], str]]] = {
    "profit EUR": ("expected_profit", "{:z,.0f}".format),
    "objective EUR": ("objective", "{:z,.0f}".format),
    "bound EUR": ("profit_bound", "{:z,.0f}".format),
    "gap": ("gap", partial(gap_text, short=True)),
    "seconds": ("solve_seconds", "{:,.1f}".format),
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
    row = {"scenario": _text(run.scenario or ""), "state": state.state, "status": details.get("status", "")}
    row["verified"] = "yes" if details.get("verified") else ""
    for title, (name, text) in _NUMBER_COLUMNS.items():
        row[title] = "" if details.get(name) is None else text(details[name])
    row["host"] = details.get("host") or ""
    # A swept key such as `gap` is named as in the cube, to tell what was asked for from what came out.
    return {f"{key}_setting" if key in row else key: _text(value) for key, value in run.axes.items()} | row


def run_table(states: Sequence[RunState], max_rows: int | None = MAX_ROWS) -> str:
    """One line a run. If they are too many, those that need attention come first."""
    shown = list(states)
    if max_rows is not None and len(shown) > max_rows:
        shown = sorted(shown, key=lambda state: ("running", "failed", "done", "waiting").index(state.state))[:max_rows]
    rows = [_row(state) for state in shown]
    titles = [title for title in (rows[0] if rows else []) if any(row.get(title) for row in rows)]
    numbers = [position for position, title in enumerate(titles) if title in _NUMBER_COLUMNS]
    lines = aligned([titles, *([row.get(title, "") for title in titles] for row in rows)], right=numbers)
    if len(shown) < len(states):
        lines.append(f"and {len(states) - len(shown)} more; `hpcrun status --all DIR` shows them")
    return "\n".join(lines)


def failure_lines(failures: Sequence[TaskFailure], what: str) -> list[str]:
    """A line for each task that was tried, and one for all that a cluster could not take, as they share their cause."""
    left = [failure for failure in failures if not failure.started]
    tried = [str(failure) for failure in failures if failure.started]
    return tried + ([f"{len(left)} {what} {left[0].cause}"] if left else [])


def warning_lines(states: Sequence[RunState]) -> list[str]:
    """Each distinct warning of the results once, with the first run that it is about."""
    runs_by_warning = defaultdict(list)
    for state in states:
        for warning in state.details.get("warnings") or ():
            runs_by_warning[warning].append(state.run)
    lines = [
        f"warning: {_text(runs[0].label)}{f' and {len(runs) - 1} more' * (len(runs) > 1)}: {warning}"
        for warning, runs in runs_by_warning.items()
    ]
    if (hidden := len(lines) - MAX_WARNINGS) > 0:
        return [*lines[:MAX_WARNINGS], f"and {hidden} more warnings; `hpcrun status --json DIR` has them all"]
    return lines


def failure_line(state: RunState) -> str:
    files = [f"{word}: {state.details[key]}" for key, word in _FILES.items() if key in state.details]
    return f"{_text(state.run.label)}: {state.cause}" + (f" ({'; '.join(files)})" if files else "")
