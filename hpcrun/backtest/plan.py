"""The plan of any backtest: strategies' days, each a task that is named by a hash of all that decides its outcome."""

import datetime
import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

import xarray as xr

from hpcrun import __version__
from hpcrun.backtest.dataset import Place, Records
from hpcrun.backtest.mean import mean_scenario, with_scenarios
from hpcrun.backtest.strategies import Strategy
from hpcrun.cluster.tasks import Task
from hpcrun.errors import InputError
from hpcrun.forecast.fit import Fit
from hpcrun.forecast.settings import drivers_file
from hpcrun.history.files import load_history
from hpcrun.methods.settings import Settings
from hpcrun.problem.schema import Problem
from hpcrun.scenarios.case import parse_case
from hpcrun.scenarios.gates import BEFORE_TRADING, Trading, gates_of
from hpcrun.scenarios.reserve_settings import parse_reserves
from hpcrun.scenarios.study import BuiltProblem, build_problem, real_day_problem
from hpcrun.solving.revision import MODEL_REVISION
from hpcrun.storage.digest import digest, file_digest, unchanged

# Rounding and settling follow the solve. They take seconds, so a task that reaches the deadline has hung.
_USUAL_SECONDS = 60.0
_DEADLINE_SECONDS = 1800.0
_AS_FORECAST = ("inflow_m3s", "initial_hm3", "capacity_mw", "cost", "future_price", "water_value", "look_ahead_price")


class GivenDay:
    """A day with its own water. It is compressed, as a plan may hold very many."""

    carries_water = False

    def __init__(self, problem: Problem) -> None:
        self._compressed = zlib.compress(problem.model_dump_json(exclude_defaults=True).encode(), 1)
        self.key = digest(self._compressed)

    def real(self, state: Any = None) -> BuiltProblem:
        return BuiltProblem(Problem.model_validate_json(zlib.decompress(self._compressed)), True, {})

    def forecast(self, state: Any, trading: Trading = BEFORE_TRADING) -> BuiltProblem:
        raise InputError("only the days of a rolling backtest have a forecast")


@dataclass(frozen=True)
class Study:
    """What the days of a history are built from."""

    case: Mapping[str, Any]
    scenarios: Mapping[str, Any]
    history: Path | None
    state: Path | None  # at the start of each chain
    reserves: Mapping[str, Any] = field(default_factory=dict)
    scenario_table: Path | None = None  # the user's own forecasts, by date
    # The digest of each of the files when the study was made. A copy of the study keeps them.
    contents: dict[Path, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for path in (self.history, self.state, self.scenario_table, self._drivers):
            if path and path not in self.contents:
                self.contents[path] = file_digest(path)

    @property
    def _drivers(self) -> Path | None:
        return drivers_file(self.scenarios)

    @cached_property
    def key(self) -> str:
        paths = (self.history, self.state, self.scenario_table, self._drivers)
        files = [path and self.contents[path] for path in paths]
        return digest(self.case, self.scenarios, self.reserves, files)

    @cached_property
    def products(self) -> list[str]:
        return list(parse_reserves(self.reserves).products)

    @cached_property
    def gates(self) -> dict[str, tuple[str, ...]]:
        """The markets of each gate that is played. Without any, all markets are bid together."""
        if not self.products or not parse_reserves(self.reserves).gates:
            return {}
        gates = gates_of(parse_case(self.case, self.scenarios, reserves=self.reserves))
        return {name: markets for name, markets in gates.items() if markets}

    @contextmanager
    def inputs(self, state: Any = None) -> Iterator[dict[str, Any]]:
        """Arguments for building a day in the block. Raises InputError if a file is no longer what the key names."""
        with ExitStack() as checks:
            for path in filter(None, (self.history, None if state else self.state, self.scenario_table, self._drivers)):
                checks.enter_context(unchanged(path, self.contents[path]))
            history = _history(self.history, self.contents[self.history]) if self.history else None
            given = {"case": self.case, "scenarios": self.scenarios, "reserves": self.reserves}
            yield given | {"history": history, "state": state or self.state}


@lru_cache(maxsize=1)
def _history(path: Path, content: str) -> xr.Dataset:
    with unchanged(path, content):
        return load_history(path)


class HistoryDay:
    """A day that is built from its date, and from the water that the day before left."""

    carries_water = True

    def __init__(self, study: Study, date: datetime.date) -> None:
        self.study = study
        self.date = date
        self.key = digest(study.key, date)

    def real(self, state: Any, trading: Trading = BEFORE_TRADING) -> BuiltProblem:
        """Only its markets are the day's own. With own forecasts, its water and its plants are their mean."""
        with self.study.inputs(state) as inputs:
            real = real_day_problem(date=self.date, trading=trading, **inputs)
        if self.study.scenario_table is None:
            return real
        forecast = mean_scenario(self.forecast(state, trading).problem)
        [(name, scenario)] = real.problem.scenarios.items()
        scenarios = {name: scenario.model_dump() | {key: forecast[key] for key in _AS_FORECAST}}
        return replace(real, problem=with_scenarios(real.problem, scenarios))

    def forecast(self, state: Any, trading: Trading = BEFORE_TRADING) -> BuiltProblem:
        table = self.study.scenario_table
        with self.study.inputs(state) as inputs:
            return build_problem(year=self.date.year, date=self.date, scenario_table=table, trading=trading, **inputs)


@dataclass(frozen=True)
class StrategyDay:
    place: Place
    label: str
    strategy: Strategy
    settings: Settings
    day: GivenDay | HistoryDay
    # The task that makes one set of bids for all days. None bids anew.
    fixed_bids: Task | None = None
    products: Sequence[str] = ()  # that the backtest records, whether or not this strategy sells them

    def task(self, state: Any, folder: Path) -> Task:
        """The state is part of the key, so a day that is done again takes those after it along if it changes."""
        inputs = [self.day.key, self.fixed_bids and self.fixed_bids.key, state, self.products]
        key = task_key(self.strategy, self.settings, inputs)
        output = folder.resolve() / "days" / f"{key}.json"
        solves = None if self.fixed_bids else self.settings
        gates = len(self.day.study.gates) if isinstance(self.day, HistoryDay) else 0
        return make_task("run_day", (self, state), output, self.label, solves, max(gates, 1))


@dataclass(frozen=True)
class Plan:
    # Each day of a chain starts from the water that the one before it left. A separate day is a chain of one.
    chains: Sequence[Sequence[StrategyDay]]
    summarise: Callable[[Records], xr.Dataset]
    notes: Sequence[str]
    output: Path
    folder: Path  # of the days, logs and state
    fits: Sequence[Fit] = ()  # of forecasts, to be sampled before the days


def task_key(strategy: Strategy, settings: Settings, inputs: Any) -> str:
    return digest(__version__, MODEL_REVISION, strategy, settings.model_dump(), inputs)


def make_task(
    function: str, arguments: tuple[Any, ...], output: Path, label: str, solves: Settings | None, count: int = 1
) -> Task:
    """A call of a function in `work`. The output is named after the key. `count` is that of the solves."""
    seconds = count * solves.time_limit if solves else 0.0
    # A price taker's solve ends long before its limit, so it does not ask a worker for that much walltime.
    usual_seconds = 0.0 if solves and solves.method == "price_taker" else seconds
    return Task(
        output.stem,
        f"hpcrun.backtest.work:{function}",
        arguments,
        output,
        label,
        deadline_seconds=_DEADLINE_SECONDS + 1.1 * seconds,
        needs_seconds=_USUAL_SECONDS + usual_seconds,
        needs_licence=solves is not None and solves.solver == "gurobi",
    )
