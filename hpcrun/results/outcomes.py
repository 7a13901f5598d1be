"""Between an `Outcome`, whose arrays are by seller and plant, and a result's variables, which are by unit."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from hpcrun.market.bids import fill_cheapest_first
from hpcrun.market.outcome import ReserveOutcome
from hpcrun.plant.schedule import GeneratorSchedule, Schedule
from hpcrun.position.outcome import Outcome, unbacked_reserve
from hpcrun.problem.schema import Problem
from hpcrun.problem.stand_in import segment_count
from hpcrun.problem.system import HM3_PER_M3S_HOUR, Role, Scenario, System

Values = Mapping[str, np.ndarray]  # of one scenario, by variable

# Variables that hold a field of `Outcome` as it is.
_FIELDS = {
    "da_price": "da_price",
    "da_shortage": "da_shortage",
    "line_flow": "line_flow",
    "intraday_sell": "sell",
    "intraday_buy": "buy",
    "undeliverable": "undeliverable",
    "unsold": "unsold",
}


def by_product(arrays: Iterable[Any], *shape: int) -> np.ndarray:
    """Stacks one array of this shape for each product, of which there may be none."""
    stacked = np.array(list(arrays), float)
    return stacked.reshape(len(stacked), *shape)


class OutcomeLayout:
    """Of one scenario."""

    def __init__(self, problem: Problem, system: System, scenario: Scenario) -> None:
        self.system = system
        self.scenario = scenario
        self.products = [product.name for product in system.products]
        self.is_plant = np.array([unit.strategic for unit in problem.units.values()])
        self.rival_units = np.isin(system.role, (Role.RIVAL_STATION, Role.RIVAL_AT_COST))
        self.energy_offers = system.role == Role.ENERGY_OFFER
        self.reserve_offers = system.role == Role.RESERVE_OFFER
        segments = np.array([segment_count(problem, name) for name in problem.stations], int)
        self.has_segment = (np.arange(system.outlet_yield.shape[1] - 1) < segments[:, None])[:, :, None]
        self.hm3_per_flow = HM3_PER_M3S_HOUR * system.hours

    def by_unit(self, of_plants: np.ndarray, of_sellers: np.ndarray) -> np.ndarray:
        values = np.zeros((len(self.is_plant), self.system.periods))
        values[self.is_plant] = of_plants
        values[~self.is_plant] = of_sellers[self.rival_units]
        return values

    def _sold_by_unit(self, of_sellers: np.ndarray, delivered: np.ndarray) -> np.ndarray:
        """A bidder's plants share its sale in line with what they deliver, and any excess with their spare room."""
        system = self.system
        split = np.zeros_like(delivered)
        left = of_sellers[system.own]
        for weight in (delivered, np.maximum(self.scenario.plant_capacity - delivered, 0)):
            total = system.by_bidder(weight)
            share = np.clip(left / np.where(total > 0, total, np.inf), 0, 1)
            split = split + weight * share[system.plant_bidder]
            left = left - share * total
        evenly = left / np.bincount(system.plant_bidder)[:, None]
        return self.by_unit(split + evenly[system.plant_bidder], of_sellers)

    def _by_seller(self, of_units: np.ndarray) -> np.ndarray:
        values = np.zeros((len(self.system.role), self.system.periods))
        values[self.system.own] = self.system.by_bidder(of_units[self.is_plant])
        values[self.rival_units] = of_units[~self.is_plant]
        return values

    def variables(self, outcome: Outcome) -> dict[str, np.ndarray]:
        accepted = np.zeros_like(outcome.da_price)
        np.add.at(accepted, self.system.bus[self.energy_offers], outcome.da_dispatch[self.energy_offers])
        values = {name: getattr(outcome, field) for name, field in _FIELDS.items()}
        values["keeps_limits"] = np.array(outcome.keeps_limits)
        values["da_dispatch"] = self._sold_by_unit(outcome.da_dispatch, outcome.schedule.output)
        values["da_offers_accepted"] = accepted
        for storage in SCHEDULE_FIELDS.values():
            values |= storage.write(self, outcome)
        return values | self._reserve_variables(outcome)

    def _reserve_variables(self, outcome: Outcome) -> dict[str, np.ndarray]:
        periods = self.system.periods
        cleared = [outcome.reserves[name] for name in self.products]
        held = outcome.schedule.reserves
        sold = [self._sold_by_unit(outcome.reserves[name].dispatch, held[name]) for name in self.products]
        not_held = [unbacked_reserve(self.system, outcome, name) for name in self.products]
        return {
            "reserve_price": by_product([one.price for one in cleared], periods),
            "reserve_shortage": by_product([one.shortage for one in cleared], periods),
            "reserve_offers_accepted": by_product(
                [one.dispatch[self.reserve_offers].sum(0) for one in cleared], periods
            ),
            "reserve_sold": by_product(sold, len(self.is_plant), periods),
            "reserve_not_held": by_product(not_held, len(self.system.own), periods),
        }

    def outcome(self, values: Values) -> Outcome:
        """Only the sum of what was accepted of the offers is stored. A clearing takes the cheapest steps first."""
        system = self.system
        scenario = self.scenario
        da_dispatch = self._by_seller(values["da_dispatch"])
        for bus in np.unique(system.bus[self.energy_offers]):
            steps = self.energy_offers & (system.bus == bus)
            accepted = values["da_offers_accepted"][bus]
            da_dispatch[steps] = fill_cheapest_first(scenario.cost[steps], scenario.capacity[steps], accepted)
        schedule = Schedule(**{field: storage.read(self, values) for field, storage in SCHEDULE_FIELDS.items()})
        unknown = np.full_like(schedule.storage, np.nan)
        return Outcome(
            da_dispatch=da_dispatch,
            reserves={name: self._reserve_outcome(values, index) for index, name in enumerate(self.products)},
            schedule=schedule,
            outflow=schedule.outflow,
            storage=schedule.storage,
            clearing_water_dual=unknown,
            producer_water_dual=unknown,
            keeps_limits=bool(values["keeps_limits"] == 1),
            **{field: values[name] for name, field in _FIELDS.items()},
        )

    def _reserve_outcome(self, values: Values, index: int) -> ReserveOutcome:
        others = self.scenario.reserves[self.products[index]]
        steps = self.reserve_offers
        accepted = values["reserve_offers_accepted"][index]
        dispatch = self._by_seller(values["reserve_sold"][index])
        dispatch[steps] = fill_cheapest_first(others.cost[steps], others.standing[steps], accepted)
        return ReserveOutcome(values["reserve_price"][index], dispatch, values["reserve_shortage"][index])


class Storage(NamedTuple):
    """How a field of `Schedule` becomes variables, and how it comes back."""

    write: Callable[[OutcomeLayout, Outcome], dict[str, np.ndarray]]
    read: Callable[[OutcomeLayout, Values], Any]


def _outflow_as(field: str, discharge: str, spill: str) -> Storage:
    def write(layout: OutcomeLayout, outcome: Outcome) -> dict[str, np.ndarray]:
        outflow = getattr(outcome.schedule, field)
        return {discharge: np.where(layout.has_segment, outflow[:, :-1], np.nan), spill: outflow[:, -1]}

    def read(layout: OutcomeLayout, values: Values) -> np.ndarray:
        segments = np.where(layout.has_segment, values[discharge], np.nan_to_num(values[discharge]))
        return np.concatenate([segments, values[spill][:, None]], axis=1)

    return Storage(write, read)


def _write_storage(layout: OutcomeLayout, outcome: Outcome) -> dict[str, np.ndarray]:
    return {"storage": (outcome.schedule.storage + layout.scenario.initial[:, None]) * layout.hm3_per_flow}


def _read_storage(layout: OutcomeLayout, values: Values) -> np.ndarray:
    return values["storage"] / layout.hm3_per_flow - layout.scenario.initial[:, None]


def _write_reserves(layout: OutcomeLayout, outcome: Outcome) -> dict[str, np.ndarray]:
    held = [
        layout.by_unit(outcome.schedule.reserves[name], outcome.reserves[name].dispatch) for name in layout.products
    ]
    return {"reserve_held": by_product(held, len(layout.is_plant), layout.system.periods)}


def _read_reserves(layout: OutcomeLayout, values: Values) -> dict[str, np.ndarray]:
    return dict(zip(layout.products, values["reserve_held"][:, layout.is_plant], strict=True))


def _write_generators(layout: OutcomeLayout, outcome: Outcome) -> dict[str, np.ndarray]:
    run = outcome.schedule.generators
    return {
        "generator_on": run.on,
        "generator_discharge": run.discharge,
        "generator_output": run.output,
        "generator_reserve": by_product([run.reserves[name] for name in layout.products], *run.on.shape),
    }


def _read_generators(layout: OutcomeLayout, values: Values) -> GeneratorSchedule:
    return GeneratorSchedule(
        on=values["generator_on"],
        discharge=values["generator_discharge"],
        output=values["generator_output"],
        reserves=dict(zip(layout.products, values["generator_reserve"], strict=True)),
    )


# By field of `Schedule`. The variables are declared in `schema.CLEARING`, so the baseline stores them too.
SCHEDULE_FIELDS = {
    "outflow": _outflow_as("outflow", "discharge", "spill"),
    "later_outflow": _outflow_as("later_outflow", "look_ahead_discharge", "look_ahead_spill"),
    "storage": Storage(_write_storage, _read_storage),
    "output": Storage(
        lambda layout, outcome: {"output": layout.by_unit(outcome.schedule.output, outcome.da_dispatch)},
        lambda layout, values: values["output"][layout.is_plant],
    ),
    "reserves": Storage(_write_reserves, _read_reserves),
    "generators": Storage(_write_generators, _read_generators),
}
