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
from hpcrun.problem.checks import bus_exists, series_length, station_exists, unit_exists
from hpcrun.problem.reader import examine_problem, parse_problem
from hpcrun.problem.reserve_checks import reserve_faults
from hpcrun.problem.scenario_checks import scenario_faults
from hpcrun.problem.schema import Bus, Problem, Scenario
from hpcrun.problem.traits import Trait, keys_with
from hpcrun.scenarios.reserve_case import reserve_case_faults, with_assumed_limits, with_reserve_markets
from hpcrun.scenarios.reserve_settings import Reserves, ReservesChoice, parse_reserves
from hpcrun.scenarios.settings import CURVES, CaseOptions, Drawing, FromHistory, RealPrices

DEFAULT_FCR_SHARE = 0.05  # of the buses' demand, for a drawn case that states no FCR-N demand
MAX_DRAWN_HOURS = 14 * 24
ALL_OWNERS = "all"

# A scenario as plain data, with the keys of a problem file.
ScenarioData = dict[str, Any]


@dataclass(frozen=True)
class Case:
    """A valid case. `system` has the case's listed scenarios, or none if they are to be drawn."""

    system: Problem
    options: CaseOptions
    drawing: Drawing
    origin: Origin
    reserves: Reserves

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

    @property
    def uses_curves(self) -> bool:
        return self.options.real_prices is not None and self.options.real_prices.da_impact == CURVES

    @property
    def shared_keys(self) -> ScenarioData:
        return self.options.every_scenario.model_dump(exclude_unset=True, exclude_none=True)

    def listed_scenarios(self) -> dict[str, ScenarioData]:
        defaults: ScenarioData = {"probability": 1 / len(self.system.scenarios)}
        if self.options.fcr_demand_mw is not None:
            defaults["fcr_demand_mw"] = self.options.fcr_demand_mw
        return {
            name: merged(defaults, self.shared_keys, scenario.model_dump(exclude_unset=True, exclude_none=True))
            for name, scenario in self.system.scenarios.items()
        }

    def problem(self, scenarios: Mapping[str, ScenarioData]) -> Problem:
        """The case with these scenarios, scaled as its options say."""
        return self.holding({name: self.scaled(scenario) for name, scenario in scenarios.items()})

    def holding(self, scenarios: Mapping[str, ScenarioData], source: str | None = None) -> Problem:
        """The case with these scenarios as they are."""
        data = self.system.model_dump(exclude={"scenarios"})
        return parse_problem(data | {"scenarios": scenarios}, source or self.origin.name)

    def scaled(self, scenario: ScenarioData) -> ScenarioData:
        scale, scenario = self.options.demand_scale, dict(scenario)
        scenario["demand_scale"] = _times(scenario.get("demand_scale", 1), scale)
        scenario["demand_mw"] = {bus: _times(mw, scale) for bus, mw in scenario.get("demand_mw", {}).items()}
        scenario["fcr_demand_mw"] = _times(scenario.get("fcr_demand_mw", 0), self.options.fcr_demand_scale)
        if not self.options.fcr:
            scenario.update(fcr_demand_mw=0, fcr_cost={}, fcr_offers=())
        return scenario

    def faults_in(self, keys: ScenarioData) -> list[Fault]:
        """What is wrong with these keys of a scenario, in this case. Paths start at the key."""
        return _partial_scenario_faults(self.system, *validate(Scenario, keys))


def merged(*layers: ScenarioData) -> ScenarioData:
    """Later layers win. A key that holds values by name is merged name by name."""
    scenario: ScenarioData = {}
    for layer in layers:
        for key, value in layer.items():
            scenario[key] = scenario.get(key, {}) | value if isinstance(value, dict) else value
    return scenario


def _times(series: Any, factor: float) -> Any:
    return series if factor == 1 else np.round(np.multiply(series, factor), 9).tolist()


def parse_case(
    case: Mapping[str, Any],
    scenarios: Mapping[str, Any],
    case_file: Path | None = None,
    own_scenarios: bool = False,
    reserves: ReservesChoice = None,
) -> Case:
    """Validates a case and the `scenarios` group together, and raises InputError with all their faults.

    With `own_scenarios`, the user brings a table, which replaces any scenarios that the case lists.
    """
    if not isinstance(case, Mapping):
        raise InputError(f"case: must be a mapping with the keys of a problem file, not {shown(case)}")
    origin = read_yaml(case_file).origin if case_file else Origin(f"case {case.get('name', '')}".strip())
    known = [*Problem.model_fields, *CaseOptions.model_fields]
    faults = [Fault((str(key),), unknown("key", str(key), known)) for key in case if key not in known]
    options, option_faults = validate(CaseOptions, {key: case[key] for key in CaseOptions.model_fields if key in case})
    data = _with_all_owners({key: case[key] for key in Problem.model_fields if key in case})
    data = _with_shared_levels(data, options.every_scenario)
    reserves = parse_reserves(reserves)
    data = with_reserve_markets(data, reserves)
    if options.real_prices is not None:
        # A real day may have any price, whatever the scenarios say.
        data.setdefault("deliverable_at_any_price", True)
    drawing, drawing_faults = validate(Drawing, scenarios)
    drawing_faults = [Fault(("scenarios", *fault.path), fault.cause) for fault in drawing_faults]
    lists_scenarios = data.get("scenarios") is not None
    can_draw = options.from_history is not None or options.real_prices is not None
    drawn = not lists_scenarios or own_scenarios or (can_draw and drawing.selection != "listed")
    system, system_faults = examine_problem(data, origin, with_scenarios=not drawn)
    faults += [*option_faults, *system_faults, *_level_faults(system, options), *_rule_faults(system, options)]
    faults += [*_market_faults(system, options), *_shared_key_faults(system, options.every_scenario)]
    faults += [*_limit_faults(system, options), *reserve_case_faults(options, reserves, drawn)]
    if drawing.selection == "listed" and not lists_scenarios:
        faults.append(Fault(("scenarios",), "the case lists none, so `scenarios=listed` does not apply"))
    hours = system.periods * system.period_hours
    if drawn and (hours < 0.01 or hours > MAX_DRAWN_HOURS):
        faults.append(Fault(("periods",), f"drawn scenarios span 0.01 to {MAX_DRAWN_HOURS} hours, not {hours:g}"))
    if messages := [*origin.messages(faults), *Origin("").messages(drawing_faults)]:
        raise InputError(*messages)
    system = with_assumed_limits(_with_options(system, options), reserves)
    return Case(system, options, drawing, origin, reserves)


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


def _market_faults(system: Problem, options: CaseOptions) -> Iterator[Fault]:
    if not isinstance(market := options.real_prices, RealPrices):
        return
    if market.bus is not None:
        yield from bus_exists(system, ("real_prices", "bus"), market.bus)
    elif len(system.buses) > 1:
        yield Fault(("real_prices", "bus"), "is missing; say at which of the buses the history's prices hold")
    for key in ("usual_output_mw", "usual_fcr_mw"):
        yield from series_length(system, ("real_prices", key), getattr(market, key))
    if system.markets.fcr is not None and options.fcr and options.fcr_demand_mw is None:
        yield Fault(("fcr_demand_mw",), "is missing; `real_prices` needs the FCR-N market's size, such as Sweden's 230")


def _shared_key_faults(system: Problem, shared: Scenario) -> Iterator[Fault]:
    for key in shared.model_fields_set & keys_with(Scenario, Trait.LABEL):
        yield Fault(("every_scenario", key), "belongs to one scenario")
    for fault in _partial_scenario_faults(system, shared.model_copy(update={"probability": None}), []):
        yield Fault(("every_scenario", *fault.path), fault.cause)


def _limit_faults(system: Problem, options: CaseOptions) -> Iterator[Fault]:
    for station, limits in options.limits.items():
        if faults := list(station_exists(system, ("limits", station), station)):
            yield from faults
            continue
        for index, limit in enumerate(limits if isinstance(limits, tuple) else ()):
            keys = {key: {station: value} for key, value in limit.values.items()}
            for fault in _partial_scenario_faults(system, Scenario().model_copy(update=keys), []):
                yield Fault(("limits", station, index, fault.path[0]), fault.cause)


def _partial_scenario_faults(system: Problem, scenario: Scenario, known: list[Fault]) -> list[Fault]:
    """The faults in the keys that are given. Those that are not given will come from elsewhere."""
    unknown_prices = {"intraday_sell_price", "intraday_buy_price"} - scenario.model_fields_set
    probe = scenario.model_copy(update=dict.fromkeys(unknown_prices, REFUSED))
    probed = system.model_copy(update={"scenarios": {"": probe}})
    found = [*scenario_faults(probed), *(fault for fault in reserve_faults(probed) if fault.path[0] == "scenarios")]
    return known + [Fault(f.path[2:], f.cause) for f in found if f.path[2:] and not f.cause.startswith("is missing")]


def _with_all_owners(data: dict[str, Any]) -> dict[str, Any]:
    """`producer: all` makes one producer of every unit that names an owner."""
    units = data.get("units")
    if data.get("producer") != ALL_OWNERS or not isinstance(units, Mapping):
        return data
    owned = {name: unit for name, unit in units.items() if isinstance(unit, Mapping) and unit.get("owner") is not None}
    if any(unit["owner"] == ALL_OWNERS for unit in owned.values()):
        return data
    return data | {"units": {**units, **{name: {**unit, "owner": ALL_OWNERS} for name, unit in owned.items()}}}


def _with_shared_levels(data: dict[str, Any], shared: Scenario) -> dict[str, Any]:
    """Starting levels are the one key that a listed scenario cannot be checked without."""
    listed = data.get("scenarios")
    if not shared.initial_hm3 or not isinstance(listed, Mapping):
        return data

    def completed(scenario: Any) -> Any:
        if not isinstance(scenario, Mapping) or not isinstance(own := scenario.get("initial_hm3") or {}, Mapping):
            return scenario
        return {**scenario, "initial_hm3": {**shared.initial_hm3, **own}}

    return data | {"scenarios": {name: completed(scenario or {}) for name, scenario in listed.items()}}
