"""Checks a rolling backtest before any work, and names the task of each strategy and day."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from itertools import pairwise
from pathlib import Path
from typing import Any

from hpcrun import __version__
from hpcrun.backtest.rolling import work
from hpcrun.backtest.rolling.schema import FILE_NAME, ROLLING, STRATEGIES
from hpcrun.backtest.rolling.work import Study
from hpcrun.cluster.tasks import Task
from hpcrun.config.faults import unknown
from hpcrun.errors import InputError
from hpcrun.exchange.ready import check_tick
from hpcrun.history.files import load_history
from hpcrun.position.feasibility import check_feasible
from hpcrun.problem.arrays import to_arrays
from hpcrun.scenarios.case import parse_case
from hpcrun.scenarios.study import BuiltProblem, build_problem, real_day_problem
from hpcrun.solving.revision import MODEL_REVISION
from hpcrun.storage.digest import digest, file_digest
from hpcrun.storage.stamped import format_of

MAX_DAYS = 3660
# Rounding and clearing follow the solve. They take seconds; a task that needs the larger time has hung.
_USUAL_SECONDS, _DEADLINE_SECONDS = 60.0, 1800.0


@dataclass(frozen=True)
class Request:
    study: Study
    starts: Sequence[date]
    days: int  # of each spell
    strategies: Sequence[str]  # none means all that the case has
    folder: Path
    case_file: Path | None = None  # for messages

    @property
    def output(self) -> Path:
        return self.folder / FILE_NAME

    @property
    def work_folder(self) -> Path:
        return self.folder / "rolling_work"

    def dates(self, start: date) -> list[date]:
        return [start + timedelta(later) for later in range(self.days)]


@dataclass(frozen=True)
class Plan:
    request: Request
    first: BuiltProblem  # the forecast of the first day
    notes: list[str]
    identity: str  # a hash of all that the days share

    def task(self, strategy: str, start: date, day: date, state: Any) -> Task:
        """The state is part of the key, so a day that is done again takes those after it along if it changes."""
        study, key = self.request.study, digest(self.identity, strategy, day, state)
        time_limit = study.solve_options["time_limit"]
        return Task(
            key,
            f"{work.__name__}:roll_day",
            (study, strategy, day, study.state if day == start else state),
            self.request.work_folder.resolve() / "days" / f"{key}.json",
            f"{STRATEGIES[strategy]}, {day}",
            deadline_seconds=_DEADLINE_SECONDS + 1.1 * time_limit,
            needs_seconds=_USUAL_SECONDS + time_limit,
            needs_licence=study.solve_options["solver"] == "gurobi",
        )


def plan_rolling(request: Request) -> Plan:
    """Writes nothing. Builds every real day, so that a gap in the history does not end a spell half way."""
    study, request = request.study, replace(request, starts=sorted(set(request.starts)))
    _check_request(request)
    history = load_history(study.history) if study.history else None
    given: dict[str, Any] = {"case_file": request.case_file}
    forecasts: list[BuiltProblem] = []
    faults: list[str] = []
    for start in request.starts:
        forecasts.append(
            build_problem(study.case, study.scenarios, start.year, history, date=start, state=study.state, **given)
        )
        check_feasible(forecasts[-1].problem)
        for day in request.dates(start):
            try:
                real_day_problem(study.case, study.scenarios, history, date=day, **given)
            except InputError as error:
                faults += error.messages
    if faults:
        raise InputError(*list(dict.fromkeys(faults))[:20])
    problem = forecasts[0].problem
    check_tick(to_arrays(problem), study.rounding.price_tick)
    asked = request.strategies or [name for name in STRATEGIES if problem.markets.fcr or name != "day_ahead_only"]
    notes = ["the data is SYNTHETIC, not market history; give history=FILE.nc for real data"] * bool(
        forecasts[0].attrs["synthetic"]
    )
    notes += dict.fromkeys(warning for forecast in forecasts for warning in forecast.warnings)
    contents = {name: path and file_digest(path) for name, path in (("history", study.history), ("state", study.state))}
    identity = digest(__version__, MODEL_REVISION, vars(study) | contents)
    return Plan(
        replace(request, strategies=[name for name in STRATEGIES if name in asked]), forecasts[0], notes, identity
    )


def _check_request(request: Request) -> None:
    faults = [f"strategies: {unknown('strategy', name, STRATEGIES)}" for name in {*request.strategies} - {*STRATEGIES}]
    if not request.starts:
        faults.append("date: give the first day of each spell, as in date=2019-02-04,2019-08-05")
    if not 1 <= request.days * max(len(request.starts), 1) <= MAX_DAYS:
        faults.append(f"days: all spells together may have 1 to {MAX_DAYS:,} days")
    faults += [
        f"date: the {request.days} days from {start} run into those from {following}"
        for start, following in pairwise(request.starts)
        if (following - start).days < request.days
    ]
    if request.folder.is_file():
        faults.append(f"output_dir: {request.folder} is a file, not a folder")
    if request.output.exists() and format_of(request.output) not in (ROLLING.name, None):
        faults.append(f"{request.output}: exists and is not {ROLLING.noun}; choose another output_dir")
    case = parse_case(request.study.case, request.study.scenarios, request.case_file)
    if not case.is_drawn:
        faults.append(f"{case.origin.name}: lists its own scenarios, so it has no real days; add `from_history`")
    elif abs((hours := case.system.periods * case.system.period_hours) - 24) > 1e-6:
        faults.append(f"{case.origin.name}: its periods span {hours:g} hours, but a rolling backtest bids for 24")
    if case.drawing.mode == "independent":
        faults.append("scenarios.mode: a rolling backtest needs one set of bids a day, so it must be joint")
    if faults:
        raise InputError(*faults)
