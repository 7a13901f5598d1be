"""The markets that the producer bids into: their rules, and the reserve products."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

DAY_AHEAD = "day_ahead"
FCR_N = "fcr_n"
_LABELS = {
    DAY_AHEAD: "day-ahead",
    FCR_N: "FCR-N",
    "fcr_d_up": "FCR-D up",
    "fcr_d_down": "FCR-D down",
    "afrr_up": "aFRR up",
    "afrr_down": "aFRR down",
    "mfrr_up": "mFRR up",
    "mfrr_down": "mFRR down",
}


@dataclass(frozen=True, eq=False)
class Rules:
    """What may be offered in one market."""

    floor: float
    cap: float
    segments: int
    min_bid: np.ndarray  # bidder, period
    max_bid: np.ndarray  # bidder, period
    block: np.ndarray  # period: the number of its block, within which offers do not change
    is_closed: bool = False
    # None where the exporter's own apply.
    price_tick: float | None = None
    volume_lot: float | None = None

    @cached_property
    def block_starts(self) -> np.ndarray:
        return np.unique(self.block, return_index=True)[1]

    def over_blocks(self, reduce: np.ufunc, values: np.ndarray) -> np.ndarray:
        """Gives each period the minimum, say, of its block."""
        return reduce.reduceat(values, self.block_starts, axis=-1)[..., self.block]


@dataclass(frozen=True, eq=False)
class Product:
    """A reserve: capacity that is kept free to raise the output, to lower it, or both."""

    name: str
    rules: Rules
    is_upward: bool
    is_downward: bool
    min_offer: np.ndarray  # bidder
    # The paper's FCR-N: rivals' units offer the room that the day-ahead clearing leaves them, droop minimums apply,
    # and a bidder sells no more than its day-ahead sale.
    follows_day_ahead: bool
    at_rest: bool = False  # whether a stopped generator may hold it
    plant_limit: np.ndarray | float = np.inf  # plant, 1: the most that each can hold

    @property
    def label(self) -> str:
        return market_label(self.name)

    @property
    def share_of_range(self) -> float:
        """Of a plant's range of output, the most that it can hold."""
        return 0.5 if self.is_upward and self.is_downward else 1.0

    def family(self, name: str) -> str:
        """The name of this product's variables or rows. Those of FCR-N are part of the Pyomo interface."""
        return name if self.name == FCR_N else f"{name}_{self.name}"


@dataclass(frozen=True, eq=False)
class ReserveMarket:
    """The demand for one product in one scenario, and the other sellers. Arrays are by seller and period."""

    demand: np.ndarray  # period
    cost: np.ndarray
    standing: np.ndarray  # MW that are offered whatever the day-ahead dispatch
    unit_capacity: np.ndarray  # of the units that offer their room
    minimum: np.ndarray  # MW that a unit sells at any price

    def room(self, dispatch: np.ndarray) -> np.ndarray:
        """What each seller can hold. A unit must be able to regulate both up and down."""
        return np.maximum(np.minimum(dispatch, self.unit_capacity - dispatch), 0.0) + self.standing


def market_label(name: str) -> str:
    """As messages spell a market."""
    return _LABELS.get(name, name)
