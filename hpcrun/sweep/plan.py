"""Checks a whole grid before any work, and works out which runs it needs."""

import math
import os
import time
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from hydra.core.config_loader import ConfigLoader
from omegaconf import DictConfig
from tqdm import tqdm

from hpcrun.cluster.ledger import Ledger
from hpcrun.cluster.progress import BAR
from hpcrun.cluster.settings import ClusterSettings, SlurmSettings, cluster_settings, slurm_seconds
from hpcrun.cluster.tasks import Task
from hpcrun.config.validation import checked
from hpcrun.density.settings import sampler_settings
from hpcrun.errors import InputError
from hpcrun.forecast.settings import pinned
from hpcrun.methods.settings import Settings
from hpcrun.methods.support import PLANNER_METHODS, require_extensible
from hpcrun.settlement.rounding import Rounding
from hpcrun.solving.extension import OwnRules, own_rules
from hpcrun.sweep.extensions import extension_source, try_rules
from hpcrun.sweep.folder import check_folder, output_folder
from hpcrun.sweep.frozen import frozen_inputs, model_folders
from hpcrun.sweep.hydra.grid import Point, compose_points, too_large
from hpcrun.sweep.inputs import InputFiles, with_files
from hpcrun.sweep.keys import FAMILY_LENGTH, run_key
from hpcrun.sweep.problems import Built, NotFittedError, Part, ProblemBook
from hpcrun.sweep.settings import RunSettings
from hpcrun.sweep.starts import results_by_family
from hpcrun.sweep.store import Axes, Run, partial_path, result_path

if TYPE_CHECKING:
    from hpcrun.forecast.fit import Fit

MAX_FAULTS = 50
WORKER_START_SECONDS = 15

Value = TypeVar("Value")


@dataclass
class Plan:
    folder: Path
    cluster: ClusterSettings
    book: ProblemBook
    runs: list[Run] = field(default_factory=list)
    cells: list[list[Run]] = field(default_factory=list)  # the same runs, by job
    samplers: list[dict[str, Any] | None] = field(default_factory=list)  # for each run; None if it gets no fit
    tasks: dict[str, Task] = field(default_factory=dict)  # a finished run's has no problem in it
    notes: list[str] = field(default_factory=list)
    gate_rounding: Rounding | None = None  # set if the plan is one run at a gate, whose offers are then written
    complete: bool = True  # False if checking was cut short, or more runs will follow
    fits: "list[Fit]" = field(default_factory=list)  # of forecasts; the cells that wait for them are not planned yet


class _Faults:
    """Each distinct message once, with the first cell that it applies to."""

    def __init__(self) -> None:
        self.where: dict[str, str] = {}
        self.cells: Counter[str] = Counter()
        self.checked = 0

    def attempt(self, point: Point | None, check: Callable[..., Value], *arguments: Any) -> Value | None:
        try:
            return check(*arguments)
        except InputError as error:
            for message in error.messages:
                self.where.setdefault(message, Run("", point.swept).label if point else "")
                self.cells[message] += 1
            return None

    def refuse(self) -> None:
        messages = [
            f"{message} (with {label})" if label and self.cells[message] < self.checked else message
            for message, label in self.where.items()
        ]
        if messages:
            raise InputError(*messages)


def _run_settings(point: Point) -> RunSettings:
    settings = checked(RunSettings, point.config)
    options = checked(Settings, settings.solve_options)
    if settings.extension is not None:
        require_extensible(options)
    if settings.risk.cvar_weight > 0 and settings.method not in PLANNER_METHODS:
        raise InputError(f"{settings.method} does not support `risk`; use method=auto")
    is_independent = isinstance(settings.scenarios, dict) and settings.scenarios.get("mode") == "independent"
    if settings.risk.cvar_weight > 0 and is_independent:
        raise InputError("risk.cvar_weight: has no effect with scenarios.mode=independent, where each is certain")
    return settings


def _sampler(point: Point, user_folders: list[Path]) -> dict[str, Any] | None:
    sampler = point.config.get("sampler")
    if sampler is None or point.config.get("density") is False:
        return None
    settings = sampler_settings(sampler, user_folders)
    bus, case = settings.bus, point.config.get("case")
    if bus is not None and isinstance(case, dict) and isinstance(case.get("buses"), dict):
        from hpcrun.density.plan import require_bus

        require_bus(bus, list(map(str, case["buses"])), str(case.get("name")))
    if settings.source is None:
        return dict(sampler)
    point.config["sampler"] = {**sampler, "model": settings.source.reference}  # results store it, for a later fit
    return {**sampler, "source": settings.source}


def _pin_forecast(point: Point, user_folders: list[Path]) -> None:
    if "scenarios" in point.config:
        point.config["scenarios"] = pinned(point.config["scenarios"], user_folders)


def _try_own_model(sampler: dict[str, Any] | None, built: Built, book: ProblemBook) -> None:
    packed = book.packed.get(built.parts[0].problem)  # None if there is nothing left to solve
    if sampler and "source" in sampler and packed and not built.attrs["deterministic"]:
        from hpcrun.density.trial import try_before_solving

        try_before_solving(sampler["source"], packed, len(built.parts))


def _check_walltime(settings: RunSettings, cluster: ClusterSettings) -> None:
    needed = settings.deadline_seconds + WORKER_START_SECONDS
    if isinstance(cluster, SlurmSettings) and slurm_seconds(cluster.walltime) < needed:
        if cluster.kind == "slurm_allocation" and "SLURM_JOB_ID" in os.environ:
            return  # the job's own limit applies
        raise InputError(
            f"cluster.walltime: {cluster.walltime} is too short for a run with time_limit={settings.time_limit:g}, "
            f"which needs {math.ceil(needed / 60)} minutes with its grace and the worker's start"
        )


class _Planner:
    def __init__(self, plan: Plan, case_folders: list[Path]) -> None:
        self.code_folders = model_folders(case_folders)
        self.tried_rules: set[tuple[str, ...]] = set()
        self.plan, self.case_folders = plan, case_folders
        self.ledger = Ledger(plan.folder)
        self.refused: dict[str, InputError] = {}
        self.earlier_results = results_by_family(plan.folder)

    def case_file(self, point: Point) -> Path | None:
        """The user's own file of the cell's case."""
        files = (folder / "case" / f"{point.choices.get('case')}.yaml" for folder in self.case_folders)
        return next((file for file in files if file.exists()), None)

    def find_files(self, point: Point) -> None:
        with_files(point.config, partial(self.plan.book.files.locate, case_file=self.case_file(point)))
        self.rules(point)

    def rules(self, point: Point) -> OwnRules | None:
        reference = point.config.get("extension")
        source = None
        if reference is not None:
            source = extension_source(str(reference), self.plan.book.files, self.code_folders)
        return own_rules(source, point.config.get("parameters"))

    def try_rules(self, point: Point, built: Built) -> None:
        """Once for each case. A fault that only some values of the parameters have fails their runs alone."""
        rules = self.rules(point)
        packed = self.plan.book.packed.get(built.parts[0].problem)  # None if there is nothing left to solve
        if rules and packed and (kind := (rules.source.digest, built.name, *rules.parameters)) not in self.tried_rules:
            self.tried_rules.add(kind)
            try_rules(rules, packed)

    def built(self, point: Point, settings: RunSettings | None) -> Built | None:
        """Builds the problem, unless its hash is known and it is either solved or at hand. None waits for a fit."""
        missing = [key for key in ("case", "scenarios", "year", "history") if key not in point.config]
        if missing:
            raise InputError(*(f"{key}: needs a value" for key in missing))
        book = self.plan.book
        case_file = self.case_file(point)
        recipe = book.recipe(point.config, case_file)
        known = book.recall(recipe)
        rules = self.rules(point)
        unbuilt = [part for part in known.parts if part.problem not in book.packed] if known else []
        if known and all(self._solved(part, known, settings, rules) for part in unbuilt):
            return known
        if recipe not in self.refused:
            try:
                return book.build(recipe, point.config, case_file)
            except NotFittedError as waiting:
                self.plan.fits += waiting.fits
                self.plan.complete = False
                return None
            except InputError as error:
                self.refused[recipe] = error
        raise self.refused[recipe]

    def _solved(self, part: Part, built: Built, settings: RunSettings | None, rules: OwnRules | None) -> bool:
        if settings is None:
            return True
        key = run_key(part, built, settings, rules)
        return self.ledger.is_done(key, result_path(self.plan.folder, key))

    def add(self, point: Point, settings: RunSettings, built: Built, case: str, sampler: dict[str, Any] | None) -> None:
        plan = self.plan
        axes: Axes = {"case": case, "year": settings.year}
        axes |= {key: value for key, value in point.swept.items() if key != "case"}
        rules = self.rules(point)
        options = settings.solve_options
        if rules is not None:
            options |= rules.options
        plan.cells.append([])
        for part in built.parts:
            run = Run(run_key(part, built, settings, rules), axes, part.scenario, part.probability)
            plan.runs.append(run)
            plan.cells[-1].append(run)
            plan.samplers.append(None if built.attrs["deterministic"] else sampler)
            packed = plan.book.packed.get(part.problem)
            earlier = self.earlier_results.get(run.key[:FAMILY_LENGTH], [])
            unfinished = partial_path(plan.folder, run.key)
            arguments = (packed, options, built.attrs, point.config, earlier, unfinished)
            task = Task(
                run.key,
                "hpcrun.sweep.run:solve_run",
                arguments,
                result_path(plan.folder, run.key),
                run.label,
                settings.deadline_seconds,
                needs_licence=settings.solver == "gurobi",
            )
            plan.tasks.setdefault(run.key, task)
        if len(plan.runs) > settings.max_runs:
            raise too_large(f"more than {settings.max_runs:,}", settings.max_runs)


def _notes(built: Built) -> list[str]:
    notes = []
    if built.attrs.get("synthetic"):
        notes.append("the data is SYNTHETIC, not market history; give history=FILE.nc for real data")
    if (series := built.attrs.get("series_from_case")) and not any(str(series) in text for text in built.warnings):
        notes.append(f"series taken from the case: {series}")
    return [*notes, *built.warnings]


def _case_names(cells: list[tuple[Point, Built]]) -> list[str]:
    """Each cell's place on the case axis: the case's name, or its file's if two files give one name."""
    files = Counter(name for name, _ in {(built.name, point.swept.get("case")) for point, built in cells})
    return [built.name if files[built.name] == 1 else str(point.swept["case"]) for point, built in cells]


def make_plan(
    loader: ConfigLoader,
    master: DictConfig,
    jobs: Sequence[Sequence[str]],
    patience: float = math.inf,
    folder: Path | None = None,
    book: ProblemBook | None = None,
) -> Plan:
    """Writes nothing, and raises one InputError with every fault. Checking stops after `patience` seconds.

    With the `book` of an earlier plan, input files count as they were then.
    """
    user_folders = [Path(source.path) for source in loader.get_sources() if source.scheme() == "user"]
    return plan_points(compose_points(loader, master, jobs), user_folders, patience, folder, book)


def plan_points(
    points: list[Point],
    user_folders: list[Path],
    patience: float = math.inf,
    folder: Path | None = None,
    book: ProblemBook | None = None,
) -> Plan:
    faults, folder = _Faults(), folder or output_folder(points)
    cluster = faults.attempt(None, cluster_settings, points[0].config.get("cluster")) or cluster_settings(None)
    faults.attempt(None, check_folder, folder, cluster)
    frozen = {label: copy for user_folder in user_folders for label, copy in frozen_inputs(user_folder).items()}
    plan = Plan(folder, cluster, book or ProblemBook(folder, InputFiles(frozen)))
    planner = _Planner(plan, user_folders)
    cells = []
    started = time.monotonic()
    for point in tqdm(points, "checking", bar_format=BAR, delay=2, leave=False, disable=None):
        if faults.checked and (len(faults.where) >= MAX_FAULTS or time.monotonic() - started > patience):
            plan.complete = False
            break
        faults.checked += 1
        faults.attempt(point, _pin_forecast, point, planner.code_folders)
        settings = faults.attempt(point, _run_settings, point)
        sampler = faults.attempt(point, _sampler, point, planner.code_folders)
        built = faults.attempt(point, planner.built, point, settings)
        if settings and built:
            faults.attempt(point, _check_walltime, settings, cluster)
            faults.attempt(point, _try_own_model, sampler, built, plan.book)
            faults.attempt(point, planner.try_rules, point, built)
            cells.append((point, settings, built, sampler))
    for point in points[faults.checked :]:  # a submission freezes the files of these cells too
        faults.attempt(point, planner.find_files, point)
    faults.refuse()
    names = _case_names([(point, built) for point, _, built, _ in cells])
    for (point, settings, built, sampler), name in zip(cells, names, strict=True):
        planner.add(point, settings, built, name, sampler)
    if len(plan.runs) == 1 and cells[0][1].gate:
        plan.gate_rounding = cells[0][1].rounding
    plan.notes = list(dict.fromkeys(note for _, _, built, _ in cells for note in _notes(built)))
    return plan
