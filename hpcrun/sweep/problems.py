"""Builds the problem of each cell, and remembers its hash so that a finished sweep need not build it again."""

import hashlib
import json
import zlib
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import hpcrun
from hpcrun.cluster.ledger import file_digest, read_record, write_record
from hpcrun.errors import InputError

if TYPE_CHECKING:
    import xarray as xr

    from hpcrun.problem.schema import Problem


def digest(*parts: Any) -> str:
    """A hash of plain data. The order of keys counts, as that of units and buses does in a result."""
    return hashlib.sha256(json.dumps(parts, default=repr).encode()).hexdigest()[:20]


class Part(NamedTuple):
    """What one run solves: the whole problem, or one scenario of it."""

    problem: str  # its hash
    scenario: str | None = None
    probability: float | None = None


class Built(NamedTuple):
    name: str
    attrs: dict[str, str | int]
    warnings: list[str]
    parts: list[Part]


@cache
def _builder_version() -> str:
    """Changes with any code that turns a config into a problem."""
    package = Path(hpcrun.__file__).parent
    layers = ("config", "problem", "history", "scenarios")
    sources = [Path(__file__), *sorted(path for layer in layers for path in (package / layer).rglob("*.py"))]
    return digest([file_digest(path) for path in sources], [metadata.version(name) for name in ("numpy", "pandas")])


def _split(problem: "Problem") -> "list[tuple[Problem, str | None, float | None]]":
    return [
        (
            problem.model_copy(update={"scenarios": {name: scenario.model_copy(update={"probability": 1.0})}}),
            name,
            1 / len(problem.scenarios) if scenario.probability is None else scenario.probability,
        )
        for name, scenario in problem.scenarios.items()
    ]


class ProblemBook:
    """The problems of one sweep."""

    def __init__(self, folder: Path) -> None:
        self._index = folder / "state" / "problems.json"
        self._version = _builder_version()
        index = read_record(self._index) or {}
        self._known: dict[str, Any] = index.get("known", {}) if index.get("version") == self._version else {}
        self._history_digests: dict[str | None, str | None] = {None: None}
        self._histories: dict[str | None, xr.Dataset | None] = {None: None}
        self.packed: dict[str, bytes] = {}  # compressed JSON, by hash, of the problems built by this process

    def recipe(self, config: dict[str, Any]) -> str:
        """A hash of everything that the problem is built from."""
        history = None if config["history"] is None else str(config["history"])
        if history not in self._history_digests:
            if not Path(str(history)).is_file():
                raise InputError(f"history: no such file as {history}; `hpcrun history import` makes one")
            self._history_digests[history] = file_digest(Path(str(history)))
        return digest(config["case"], config["scenarios"], config["year"], self._history_digests[history])

    def recall(self, recipe: str) -> Built | None:
        if recipe not in self._known:
            return None
        name, attrs, warnings, parts = self._known[recipe]
        return Built(name, attrs, warnings, [Part(*part) for part in parts])

    def build(self, recipe: str, config: dict[str, Any], case_file: Path | None = None) -> Built:
        from hpcrun.history.files import load_history
        from hpcrun.market.feasibility import check_feasible
        from hpcrun.scenarios.study import build_problem

        history = None if config["history"] is None else str(config["history"])
        if history not in self._histories:
            self._histories[history] = load_history(str(history))
        made = build_problem(
            config["case"], config["scenarios"], config["year"], self._histories[history], case_file=case_file
        )
        independent = config["scenarios"].get("mode") == "independent"
        parts = []
        for problem, scenario, probability in _split(made.problem) if independent else [(made.problem, None, None)]:
            text = problem.model_dump_json(exclude_defaults=True)
            parts.append(Part(digest(text), scenario, probability))
            if parts[-1].problem not in self.packed:
                check_feasible(problem)
                self.packed[parts[-1].problem] = zlib.compress(text.encode(), 1)
        attrs = {**made.attrs, "deterministic": int(made.deterministic)}
        self._known[recipe] = built = Built(made.problem.name, attrs, list(made.warnings), parts)
        return built

    def save(self) -> None:
        if self.packed:
            write_record(self._index, {"version": self._version, "known": self._known})
