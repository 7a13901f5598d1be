"""Between an `Outcome`, whose arrays are by seller and plant, and a result's variables, which are by unit."""

from collections.abc import Mapping

import numpy as np

from hpcrun.market.bids import fill_cheapest_first
from hpcrun.market.outcome import ReserveOutcome
from hpcrun.plant.schedule import Schedule
from hpcrun.position.outcome import Outcome
from hpcrun.problem.products import FCR_N
from hpcrun.problem.schema import Problem
from hpcrun.problem.system import HM3_PER_M3S_HOUR, Role, Scenario, System

# Variables that hold a field of `Outcome` as it is.
_FIELDS = {
    **{name: name for name in ("da_price", "da_shortage", "line_flow")},
    "intraday_sell": "sell",
    "intraday_buy": "buy",
}
OUTCOME_VARIABLES = (
    *_FIELDS,
    *(
        "fcr_price",
        "fcr_shortage",
        "da_dispatch",
        "fcr_dispatch",
        "output",
        "da_offers_accepted",
        "fcr_offers_accepted",
    ),
    *("discharge", "spill", "storage"),
)


class OutcomeLayout:
    def __init__(self, problem: Problem, system: System) -> None:
        self.system, self.is_plant = system, np.array([unit.strategic for unit in problem.units.values()])
        self.rival_units = np.isin(system.role, (Role.RIVAL_STATION, Role.RIVAL_AT_COST))
        self.energy_offers, self.reserve_offers = system.role == Role.ENERGY_OFFER, system.role == Role.RESERVE_OFFER
        segments = np.array([len(problem.units[name].turbine or ()) for name in problem.stations], int)
        self.has_segment = (np.arange(system.outlet_yield.shape[1] - 1) < segments[:, None])[:, :, None]

    def by_unit(self, of_plants: np.ndarray, of_sellers: np.ndarray) -> np.ndarray:
        values = np.zeros((len(self.is_plant), self.system.periods))
        values[self.is_plant], values[~self.is_plant] = of_plants, of_sellers[self.rival_units]
        return values

    def _split(self, of_bidders: np.ndarray, first: np.ndarray, capacity: np.ndarray) -> np.ndarray:
        """Shares a bidder's MW among its plants in line with `first`, and what exceeds that with their spare room."""
        system, split, left = self.system, np.zeros_like(first), of_bidders
        for weight in (first, np.maximum(capacity - first, 0)):
            total = system.by_bidder(weight)
            share = np.clip(left / np.where(total > 0, total, np.inf), 0, 1)
            split, left = split + weight * share[system.plant_bidder], left - share * total
        return split + (left / np.bincount(system.plant_bidder)[:, None])[system.plant_bidder]

    def variables(self, scenario: Scenario, outcome: Outcome) -> dict[str, np.ndarray]:
        system, capacity = self.system, scenario.plant_capacity
        sale = self._split(outcome.da_dispatch[system.own], outcome.schedule.output, capacity)
        reserve = self._split(
            outcome.fcr_dispatch[system.own], outcome.schedule.reserves.get(FCR_N, 0 * capacity), capacity
        )
        accepted = np.zeros_like(outcome.da_price)
        np.add.at(accepted, system.bus[self.energy_offers], outcome.da_dispatch[self.energy_offers])
        values = {name: getattr(outcome, field) for name, field in _FIELDS.items()} | {
            "fcr_price": outcome.fcr.price,
            "fcr_shortage": outcome.fcr.shortage,
            "da_dispatch": self.by_unit(sale, outcome.da_dispatch),
            "fcr_dispatch": self.by_unit(reserve, outcome.fcr_dispatch),
            "output": self.by_unit(outcome.schedule.output, outcome.da_dispatch),
            "da_offers_accepted": accepted,
            "fcr_offers_accepted": outcome.fcr_dispatch[self.reserve_offers].sum(0),
            "discharge": np.where(self.has_segment, outcome.outflow[:, :-1], np.nan),
            "spill": outcome.outflow[:, -1],
            "storage": (outcome.storage + scenario.initial[:, None]) * HM3_PER_M3S_HOUR * system.hours,
        }
        return {name: array for name, array in values.items() if system.has_fcr or "fcr" not in name}

    def _by_seller(self, of_units: np.ndarray) -> np.ndarray:
        values = np.zeros((len(self.system.role), self.system.periods))
        values[self.system.own] = self.system.by_bidder(of_units[self.is_plant])
        values[self.rival_units] = of_units[~self.is_plant]
        return values

    def outcome(self, scenario: Scenario, values: Mapping[str, np.ndarray]) -> Outcome:
        """Only the sum of what was accepted of the offers is stored. A clearing takes the cheapest steps first."""
        system = self.system
        if not system.has_fcr:
            values = {name: np.zeros_like(array) if "fcr" in name else array for name, array in values.items()}
        da_dispatch, fcr_dispatch = self._by_seller(values["da_dispatch"]), self._by_seller(values["fcr_dispatch"])
        for bus in np.unique(system.bus[self.energy_offers]):
            steps = self.energy_offers & (system.bus == bus)
            accepted = values["da_offers_accepted"][bus]
            da_dispatch[steps] = fill_cheapest_first(scenario.cost[steps], scenario.capacity[steps], accepted)
        steps, accepted = self.reserve_offers, values["fcr_offers_accepted"]
        fcr_dispatch[steps] = fill_cheapest_first(scenario.fcr_cost[steps], scenario.fcr.standing[steps], accepted)
        discharge = np.where(self.has_segment, values["discharge"], np.nan_to_num(values["discharge"]))
        nothing, unknown = np.zeros_like(values["intraday_sell"]), np.full_like(values["spill"], np.nan)
        outflow = np.concatenate([discharge, values["spill"][:, None]], axis=1)
        storage = values["storage"] / (HM3_PER_M3S_HOUR * system.hours) - scenario.initial[:, None]
        reserves, held = {}, {}
        if system.has_fcr:
            reserves[FCR_N] = ReserveOutcome(values["fcr_price"], fcr_dispatch, values["fcr_shortage"])
            held[FCR_N] = values["fcr_dispatch"][self.is_plant]
        return Outcome(
            da_dispatch=da_dispatch,
            reserves=reserves,
            schedule=Schedule(outflow, storage, values["output"][self.is_plant], held),
            outflow=outflow,
            storage=storage,
            undeliverable=nothing,
            unsold=nothing,
            clearing_water_dual=unknown,
            producer_water_dual=unknown,
            keeps_limits=True,
            **{field: values[name] for name, field in _FIELDS.items()},
        )
