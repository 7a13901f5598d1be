"""How the markets have cleared in one scenario."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from hpcrun.problem.products import FCR_N


@dataclass(frozen=True, eq=False)
class ReserveOutcome:
    price: np.ndarray  # period
    dispatch: np.ndarray  # seller, period
    shortage: np.ndarray  # period


class ClearedReserves(Protocol):
    """The part of an outcome that says which limits bind in the reserve clearings."""

    @property
    def da_dispatch(self) -> np.ndarray: ...
    @property
    def reserves(self) -> Mapping[str, ReserveOutcome]: ...


@dataclass(frozen=True, eq=False)
class MarketOutcome:
    """Each array has the period as its last axis."""

    da_price: np.ndarray  # bus
    da_dispatch: np.ndarray  # seller
    da_shortage: np.ndarray  # bus
    line_flow: np.ndarray  # line
    outflow: np.ndarray  # station, outlet
    storage: np.ndarray  # station
    # What the clearing would pay for more water at a rival's station.
    clearing_water_dual: np.ndarray  # station
    reserves: Mapping[str, ReserveOutcome]  # by product

    # The paper's one reserve, for the methods and files that know no other. All 0 if there is no such market.

    @property
    def fcr(self) -> ReserveOutcome:
        if FCR_N in self.reserves:
            return self.reserves[FCR_N]
        nothing = np.zeros_like(self.da_dispatch)
        return ReserveOutcome(nothing[0], nothing, nothing[0])

    @property
    def fcr_price(self) -> np.ndarray:
        return self.fcr.price

    @property
    def fcr_dispatch(self) -> np.ndarray:
        return self.fcr.dispatch
