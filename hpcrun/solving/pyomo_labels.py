"""The labels that the members of the MILP's families get in Pyomo: those of a result."""

import numpy as np

from hpcrun.lp.program import Family
from hpcrun.lp.pyomo_bridge import Index
from hpcrun.methods.bilevel.kkt.cells import ABSENT, Place
from hpcrun.methods.bilevel.kkt.day_ahead import SCHEDULE_AXES
from hpcrun.methods.bilevel.kkt.model import Part
from hpcrun.problem.schema import Problem
from hpcrun.problem.system import Scenario, System

_BY_BIDDER = (
    *("offer_within_capacity", "offers_fcr", "min_fcr_offer", "no_fcr_offer", "reserve", "reserve_backing"),
    *("intraday_sell", "intraday_buy", "intraday_sell_share", "intraday_buy_share", "delivery"),
    *("reserve_within_sale", "offered_headroom", "offered_footroom"),
)
_BY_PLANT = ("output", "plant_reserve", "turbine_power", "droop_minimum", "downward_headroom", "upward_headroom")
_BY_STATION = ("rival_reservoir_balance", "own_reservoir_balance", "min_release", "ramp")
# Of the families that come from `market`. The optimality conditions know their own.
_AXES = {
    **SCHEDULE_AXES,
    **dict.fromkeys(("da_offer", "fcr_offer"), "segment strategic_unit period"),
    **dict.fromkeys(_BY_BIDDER, "strategic_unit period"),
    **dict.fromkeys(_BY_PLANT, "plant period"),
    **dict.fromkeys(_BY_STATION, "station period"),
    "bus_balance": "bus period",
    "breach": "kind strategic_unit period",
}


def _members_of_some(system: System, scenario: Scenario) -> dict[str, np.ndarray]:
    """For the families that lack members for some bidders, plants or stations: which have them."""
    is_own = system.is_own[system.station_seller]
    return {
        **dict.fromkeys(("offers_fcr", "min_fcr_offer", "no_fcr_offer"), system.fcr_product.min_offer > 0),
        **dict.fromkeys(("intraday_sell_share", "intraday_buy_share"), np.isfinite(system.intraday_share)),
        "turbine_power": system.plant_station >= 0,
        "droop_minimum": scenario.plant_droop_minimum.any(1),
        "rival_reservoir_balance": ~is_own,
        "own_reservoir_balance": is_own,
        "min_release": scenario.min_release.any(1),
        "ramp": np.isfinite(system.max_ramp),
    }


class Labels:
    """Of one part of the MILP. An axis without names, such as the period, counts from 1."""

    def __init__(self, problem: Problem, system: System, scenario: Scenario, part: Part) -> None:
        self.system = system
        self.part = part
        self.some = _members_of_some(system, scenario)
        bidders = list(problem.bidders)
        rivals = system.seller_names[len(system.own) :]
        self.names: dict[str, list[str | int]] = {
            "strategic_unit": [*bidders],
            # A portfolio has its bus's name, which a rival may have too.
            "seller": [*(f"portfolio at {name}" if name in rivals else name for name in bidders), *rivals],
            "plant": [*system.plant_names],
            "station": [*system.station_names],
            "outlet": [*range(1, system.outlet_yield.shape[1]), "spill"],
            "bus": [*problem.buses],
            "line": [*problem.lines],
        }

    def place(self, family: Family) -> Place:
        if family.name in self.part.places:
            return self.part.places[family.name]
        periods = self.system.periods
        where = np.ones(family.numbers.shape, bool)
        if family.name in self.some:
            where = np.repeat(self.some[family.name][:, None], periods, 1)
        if family.name == "fcr_offer":
            where = np.zeros((*where.shape[:-1], periods), bool)
            where[..., self.system.fcr.block_starts] = True
        return Place(tuple(_AXES[family.name].split()), where)

    def index(self, place: Place) -> Index:
        def label(axis: str, position: int) -> str | int:
            return self.names[axis][position] if axis in self.names else position + 1

        cells = np.argwhere(place.where).tolist()
        return [tuple(map(label, place.axes, cell)) for cell in cells] if place.axes else None

    def columns(self, name: str) -> np.ndarray:
        """A family of variables as a whole array, with ABSENT where it has no member."""
        family = next(family for family in self.part.columns if family.name == name)
        where = self.place(family).where
        columns = np.full(where.shape, ABSENT)
        columns[where] = family.numbers.ravel()
        return columns
