"""Validates a case: a problem file with a few more keys, whose scenarios may be left to a history."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from hpcrun.config.faults import Fault, Origin, unknown
from hpcrun.config.fields import shown
from hpcrun.config.validation import REFUSED, validate
from hpcrun.config.yaml_reader import read_yaml
from hpcrun.errors import InputError
from hpcrun.problem.checks import station_exists, unit_exists
from hpcrun.problem.reader import examine_problem, parse_problem
from hpcrun.problem.schema import Bus, Problem
from hpcrun.scenarios.settings import CaseOptions, Drawing, FromHistory

DEFAULT_FCR_SHARE = 0.05  # of the buses' demand, for a drawn case that states no FCR-N demand
MAX_DRAWN_HOURS = 14 * 24


@dataclass(frozen=True)
class Case:
    """A valid case. `system` has the case's listed scenarios, or none if they are to be drawn."""

    system: Problem
    options: CaseOptions
    drawing: Drawing
    origin: Origin

    @property
    def is_drawn(self) -> bool:
        return not self.system.scenarios

    @property
    def rules(self) -> FromHistory:
        return self.options.from_history or FromHistory()

    @property
    def fcr_demand_mw(self) -> float:
        """The mean FCR-N demand of drawn scenarios."""
        if self.options.fcr_demand_mw is not None:
            return self.options.fcr_demand_mw
        return DEFAULT_FCR_SHARE * sum(float(np.mean(bus.demand_mw)) for bus in self.system.buses.values())

    def listed_scenarios(self) -> dict[str, dict[str, Any]]:
        equal = 1 / len(self.system.scenarios)
        shared = {} if self.options.fcr_demand_mw is None else {"fcr_demand_mw": self.options.fcr_demand_mw}
        return {
            name: {"probability": equal, **shared, **scenario.model_dump(exclude_unset=True, exclude_none=True)}
            for name, scenario in self.system.scenarios.items()
        }

    def problem(self, scenarios: Mapping[str, dict[str, Any]]) -> Problem:
        """The case with these scenarios, scaled as its options say."""
        data = self.system.model_dump(exclude={"scenarios"})
        data["scenarios"] = {name: self._scaled(scenario) for name, scenario in scenarios.items()}
        return parse_problem(data, self.origin.name)

    def _scaled(self, scenario: dict[str, Any]) -> dict[str, Any]:
        scale, scenario = self.options.demand_scale, dict(scenario)
        scenario["demand_scale"] = _times(scenario.get("demand_scale", 1), scale)
        scenario["demand_mw"] = {bus: _times(mw, scale) for bus, mw in scenario.get("demand_mw", {}).items()}
        scenario["fcr_demand_mw"] = _times(scenario.get("fcr_demand_mw", 0), self.options.fcr_demand_scale)
        if not self.options.fcr:
            scenario.update(fcr_demand_mw=0, fcr_cost={})
        return scenario


def _times(series: Any, factor: float) -> Any:
    return series if factor == 1 else np.round(np.multiply(series, factor), 9).tolist()


def parse_case(case: Mapping[str, Any], scenarios: Mapping[str, Any], case_file: Path | None = None) -> Case:
    """Validates a case and the `scenarios` group together, and raises InputError with all their faults."""
    if not isinstance(case, Mapping):
        raise InputError(f"case: must be a mapping with the keys of a problem file, not {shown(case)}")
    origin = read_yaml(case_file).origin if case_file else Origin(f"case {case.get('name', '')}".strip())
    known = [*Problem.model_fields, *CaseOptions.model_fields]
    faults = [Fault((str(key),), unknown("key", str(key), known)) for key in case if key not in known]
    options, option_faults = validate(CaseOptions, {key: case[key] for key in CaseOptions.model_fields if key in case})
    data = {key: case[key] for key in Problem.model_fields if key in case}
    drawing, drawing_faults = validate(Drawing, scenarios)
    drawing_faults = [Fault(("scenarios", *fault.path), fault.cause) for fault in drawing_faults]
    lists_scenarios = data.get("scenarios") is not None
    drawn = not lists_scenarios or (options.from_history is not None and drawing.selection != "listed")
    system, system_faults = examine_problem(data, origin, with_scenarios=not drawn)
    faults += [*option_faults, *system_faults, *_level_faults(system, options), *_rule_faults(system, options)]
    if drawing.selection == "listed" and not lists_scenarios:
        faults.append(Fault(("scenarios",), "the case lists none, so `scenarios=listed` does not apply"))
    hours = system.periods * system.period_hours
    if drawn and (hours < 0.01 or hours > MAX_DRAWN_HOURS):
        faults.append(Fault(("periods",), f"drawn scenarios span 0.01 to {MAX_DRAWN_HOURS} hours, not {hours:g}"))
    if messages := [*origin.messages(faults), *Origin("").messages(drawing_faults)]:
        raise InputError(*messages)
    return Case(_with_options(system, options), options, drawing, origin)


def _with_options(system: Problem, options: CaseOptions) -> Problem:
    level = options.demand_levels[options.demand] if options.demand is not None else {}
    buses = system.buses | {bus: Bus(demand_mw=demand) for bus, demand in level.items()}
    markets = system.markets if options.fcr else system.markets.model_copy(update={"fcr": None})
    return system.model_copy(update={"buses": buses, "markets": markets})


def _level_faults(system: Problem, options: CaseOptions) -> Iterator[Fault]:
    if options.demand not in (None, REFUSED, *options.demand_levels):
        yield Fault(("demand",), unknown("demand level", str(options.demand), options.demand_levels))
    for level, demands in options.demand_levels.items():
        for bus in demands:
            if bus not in system.buses:
                yield Fault(("demand_levels", level, bus), unknown("bus", bus, system.buses))


def _rule_faults(system: Problem, options: CaseOptions) -> Iterator[Fault]:
    if options.from_history is not None:
        for key, exists in (("fcr_cost_factor", unit_exists), ("mean_inflow_m3s", station_exists)):
            for name in getattr(options.from_history, key):
                yield from exists(system, ("from_history", key, name), name)
