"""Builds the problem of each cell, and remembers its hash so that a finished sweep need not build it again."""

import zlib
from contextlib import ExitStack
from functools import cache, partial
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import hpcrun
from hpcrun.cluster.shared_disk import read_record, write_record
from hpcrun.storage.digest import digest, file_digest, unchanged
from hpcrun.sweep.inputs import InputFiles, with_files

if TYPE_CHECKING:
    import xarray as xr

    from hpcrun.forecast.fit import Fit
    from hpcrun.problem.schema import Problem


# All code that turns a config into a problem, or refuses it. A test follows the imports to check that none is left out.
BUILDER_SOURCES = [
    "config",
    "storage",
    "tables",
    "lp",
    "problem",
    "history",
    "sampling",
    "forecast",
    "scenarios",
    "market",
    "plant",
    "position",
    "sweep",
]
# Passed to `build_problem` where they are set.
_OPTIONAL_KEYS = ("date", "state", "scenario_table", "reserves")
_TRADING_KEYS = ("gate", "accepted", "prices")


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


class NotFittedError(Exception):
    """A problem cannot be built until these fits of its forecast have been sampled."""

    def __init__(self, fits: "list[Fit]") -> None:
        self.fits = fits


def builder_files() -> list[Path]:
    package = Path(hpcrun.__file__).parent
    return sorted(
        [*package.glob("*.py"), *(path for name in BUILDER_SOURCES for path in (package / name).rglob("*.py"))]
    )


@cache
def _builder_version() -> str:
    libraries = [metadata.version(name) for name in ("numpy", "pandas", "scipy", "pydantic")]
    return digest([file_digest(path) for path in builder_files()], libraries)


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

    def __init__(self, folder: Path, files: InputFiles | None = None) -> None:
        self.files = files or InputFiles()
        self._index = folder / "state" / "problems.json"
        self._version = _builder_version()
        index = read_record(self._index) or {}
        self._known: dict[str, Any] = index.get("known", {}) if index.get("version") == self._version else {}
        self._file_digest = cache(file_digest)
        self._histories: dict[str | None, xr.Dataset | None] = {None: None}
        self.packed: dict[str, bytes] = {}  # compressed JSON, by hash, of the problems built by this process

    def recipe(self, config: dict[str, Any], case_file: Path | None = None) -> str:
        """A hash of everything that the problem is built from. A file counts by its content, and not by its name."""
        content = with_files(config, lambda key, name: self._file_digest(self.files.locate(key, name, case_file)))
        keys = ("case", "scenarios", "year", "history", *_OPTIONAL_KEYS, *_TRADING_KEYS)
        return digest([content.get(key) for key in keys])

    def recall(self, recipe: str) -> Built | None:
        if recipe not in self._known:
            return None
        name, attrs, warnings, parts = self._known[recipe]
        return Built(name, attrs, warnings, [Part(*part) for part in parts])

    def build(self, recipe: str, config: dict[str, Any], case_file: Path | None = None) -> Built:
        from hpcrun.forecast.fit import missing
        from hpcrun.history.files import load_history
        from hpcrun.position.feasibility import check_feasible
        from hpcrun.scenarios.gates import Trading
        from hpcrun.scenarios.origins import origins_of
        from hpcrun.scenarios.study import build_problem, forecast_fits

        with ExitStack() as reading:

            def checked(key: str, name: str) -> str:
                """The problem is remembered under its recipe, so it must be built from the content that that names."""
                path = self.files.locate(key, name, case_file)
                if key != "history" or str(path) not in self._histories:
                    reading.enter_context(unchanged(path, self._file_digest(path)))
                return str(path)

            config = with_files(config, checked)
            name = config["history"]
            history = self._histories[name] if name in self._histories else load_history(name)
            given = {key: config[key] for key in _OPTIONAL_KEYS if config.get(key) is not None}
            given["trading"] = Trading(**{key: config.get(key) for key in _TRADING_KEYS})
            if "date" in given and "scenario_table" not in given:
                known = {"case_file": case_file, "reserves": given.get("reserves")}
                fits = forecast_fits(config["case"], config["scenarios"], history, [given["date"]], **known)
                if unsampled := missing(fits):
                    raise NotFittedError(unsampled)
            made = build_problem(
                config["case"], config["scenarios"], config["year"], history, case_file=case_file, **given
            )
        self._histories[name] = history
        has_table = "scenario_table" in given
        origins = partial(origins_of, config["case"], config["scenarios"], case_file, given.get("state"), has_table)
        independent = config["scenarios"].get("mode") == "independent"
        parts = []
        for problem, scenario, probability in _split(made.problem) if independent else [(made.problem, None, None)]:
            text = problem.model_dump_json(exclude_defaults=True)
            parts.append(Part(digest(text), scenario, probability))
            if parts[-1].problem not in self.packed:
                check_feasible(problem, origins=origins)
                self.packed[parts[-1].problem] = zlib.compress(text.encode(), 1)
        attrs = {**made.attrs, "deterministic": int(made.deterministic)}
        self._known[recipe] = built = Built(made.problem.name, attrs, list(made.warnings), parts)
        return built

    def save(self) -> None:
        if self.packed:
            write_record(self._index, {"version": self._version, "known": self._known})
