"""Chooses the days on which stored bids are tested, and makes a problem of each."""

import json
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from hpcrun.backtest.own_case import case_like
from hpcrun.config.yaml_reader import read_yaml
from hpcrun.errors import InputError
from hpcrun.history.files import load_history
from hpcrun.history.synthetic import synthetic_history
from hpcrun.problem.schema import Problem, Scenario
from hpcrun.scenarios.case import parse_case
from hpcrun.scenarios.study import problem_for_days, usable_days

_FILTERS = ("season", "weekday", "include_suspect")


@dataclass(frozen=True)
class DayChoice:
    """What the user asks for. None means as in the run that made the bids; for `count`, all days."""

    count: int | None = 30
    seed: int = 1
    year: int | None = None
    history: Path | None = None
    case_file: Path | None = None
    include_suspect: bool = False


@dataclass(frozen=True)
class HeldOutDays:
    # A problem with one scenario for each date, or for each listed scenario's name.
    problems: dict[str, Problem]
    synthetic: bool
    notes: list[str]


@dataclass
class DayBook:
    """Gives the runs of one backtest the same days as far as it can, so that their profits compare."""

    choice: DayChoice
    # The dates that any of the runs was built from; these are used last.
    built_from: Collection[str]
    _histories: dict[Path | None, xr.Dataset] = field(default_factory=dict)
    _made: dict[str, Any] = field(default_factory=dict)

    def days_for(self, problem: Problem, config: Mapping[str, Any]) -> HeldOutDays:
        if problem.committed or problem.closed or config.get("gate"):
            raise InputError("its bids are for one gate of one day; `hpcrun rolling` plays the gates on other days")
        notes: list[str] = []
        case = self._case(problem, config, notes)
        if self.choice.case_file and not (parsed := parse_case(case, {}, self.choice.case_file)).is_drawn:
            days = _listed_days(problem, parsed.problem(parsed.listed_scenarios()), self.choice, notes)
            found = HeldOutDays(days, False, notes)
        else:
            found = self._drawn_days(problem, case, config, notes)
        _check_same_bidder(problem, next(iter(found.problems.values())))
        return found

    def _case(self, problem: Problem, config: Mapping[str, Any], notes: list[str]) -> Mapping[str, Any]:
        if self.choice.case_file:
            document = read_yaml(self.choice.case_file)
            document.origin.refuse(document.faults)
            return document.data
        case = config.get("case", {})
        if case and (case.get("from_history") or case.get("real_prices") or not case.get("scenarios")):
            if config.get("date") or config.get("state"):
                notes.append(
                    "the test days have their own water, not the state that was bid from; see `hpcrun rolling`"
                )
            # The test days keep the price limits of the day that was bid for.
            return {**case, "markets": problem.markets.model_dump()} if config.get("date") else dict(case)
        notes.append("its case has no rules for drawing days, so they are scaled to its own scenarios; see --case")
        return case_like(problem)

    def _history(self, config: Mapping[str, Any]) -> tuple[Path | None, xr.Dataset]:
        path = self.choice.history or (Path(config["history"]) if config.get("history") else None)
        if path not in self._histories:
            if path and not self.choice.history and not path.is_file():
                raise InputError(f"its history {path} is not there; say where it is with --history")
            self._histories[path] = load_history(path) if path else synthetic_history()
        return path, self._histories[path]

    def _drawn_days(
        self, problem: Problem, case: Mapping[str, Any], config: Mapping[str, Any], notes: list[str]
    ) -> HeldOutDays:
        path, history = self._history(config)
        own = source_dates(problem)
        run_year = int(str(config["date"])[:4]) if config.get("date") else config.get("year")
        year = self.choice.year or run_year or (int(max(own)[:4]) if own else _fullest_year(history))
        filters = {key: value for key, value in config.get("scenarios", {}).items() if key in _FILTERS}
        filters |= {"include_suspect": True} if self.choice.include_suspect else {}
        reserves = config.get("reserves") if case.get("real_prices") else None
        key = json.dumps([case, str(path), year, filters, reserves], default=str)
        if key not in self._made:
            usable = usable_days(case, history, filters, year, reserves)
            order = np.random.default_rng([self.choice.seed, year]).permutation(len(usable))
            self._made[key] = sorted((str(usable[index]) for index in order), key=self.built_from.__contains__)
        dates = sorted([day for day in self._made[key] if day not in own][: self.choice.count])
        if not dates:
            raise InputError(f"{year} has no whole day that the bids were not built from; choose another --year")
        if len(dates) < (self.choice.count or 0):
            notes.append(f"{year} has only {len(dates)} whole days that the bids were not built from")
        if (days_key := f"{key} {dates}") not in self._made:
            together = problem_for_days(case, history, [date.fromisoformat(day) for day in dates], reserves)
            self._made[days_key] = dict(zip(dates, _one_by_one(together).values(), strict=True))
        return HeldOutDays(self._made[days_key], bool(history.attrs.get("synthetic")), notes)


def source_dates(problem: Problem) -> set[str]:
    """Every date that a scenario covers; a horizon of several days has more than its first."""
    length = max(1, int(np.ceil((problem.periods * problem.period_hours - 1) / 24)))
    dates = set()
    for scenario in problem.scenarios.values():
        try:
            first = date.fromisoformat(scenario.source_date or "").toordinal()
        except ValueError:
            continue
        # A test day that starts earlier would run into these dates too.
        dates |= {str(date.fromordinal(day)) for day in range(first - length + 1, first + length)}
    return dates


def _fullest_year(history: xr.Dataset) -> int:
    """The latest of the years in which the most series are nearly whole."""
    counts = history.notnull().groupby("time.year").sum().to_dataarray().sum("variable")
    return int(counts["year"][counts >= 0.9 * counts.max()].max())


def _one_by_one(problem: Problem) -> dict[str, Problem]:
    return {
        name: problem.model_copy(update={"scenarios": {"day": scenario.model_copy(update={"probability": 1.0})}})
        for name, scenario in problem.scenarios.items()
    }


def _listed_days(problem: Problem, listed: Problem, choice: DayChoice, notes: list[str]) -> dict[str, Problem]:
    def content(scenario: Scenario) -> Scenario:
        return scenario.model_copy(update={"probability": None, "source_date": None})

    seen = [content(scenario).model_dump() for scenario in problem.scenarios.values()]
    dates = source_dates(problem)
    fresh = [
        name
        for name, scenario in listed.scenarios.items()
        if scenario.source_date not in dates and content(scenario).model_dump() not in seen
    ]
    if not fresh:
        raise InputError(f"{choice.case_file}: the bids were built from every scenario that it lists")
    if len(fresh) < len(listed.scenarios):
        notes.append(
            f"{len(listed.scenarios) - len(fresh)} listed scenarios are left out: the bids were built from them"
        )
    if not choice.include_suspect and (suspect := [name for name in fresh if listed.scenarios[name].suspect]):
        fresh = [name for name in fresh if name not in suspect]
        if not fresh:
            raise InputError(f"{choice.case_file}: every new scenario that it lists is suspect; see --include-suspect")
        notes.append(f"left out as suspect: {', '.join(suspect)}; see --include-suspect")
    if len({listed.scenarios[name].probability for name in fresh}) > 1:
        notes.append("the listed scenarios count as equally likely days, whatever their probabilities")
    picked = sorted(np.random.default_rng(choice.seed).permutation(len(fresh))[: choice.count])
    days = _one_by_one(listed)
    return {fresh[index]: days[fresh[index]] for index in picked}


def _check_same_bidder(problem: Problem, day: Problem) -> None:
    def frame(one: Problem) -> dict[str, object]:
        return {
            "periods": (one.periods, one.period_hours),
            "markets": one.markets,
            "strategic units": [(name, unit.capacity_mw) for name, unit in one.units.items() if unit.strategic],
            "bidders": list(one.bidders),
        }

    if differing := [part for part, value in frame(problem).items() if frame(day)[part] != value]:
        raise InputError(f"the bids do not fit the case of the test days: its {' and '.join(differing)} differ")
