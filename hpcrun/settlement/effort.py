"""How hard a settlement looks for the clearing that is best for the producer, and where it starts."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hpcrun.market.day_ahead import DayAhead
from hpcrun.market.outcome import ClearedReserves
from hpcrun.plant.schedule import Schedule
from hpcrun.position.outcome import Outcome, own_release
from hpcrun.problem.system import System


class Effort(NamedTuple):
    # The reserve prices are chosen to within this gap, or for these seconds in each scenario.
    gap: float
    seconds: float
    # If not, the first day-ahead prices that clear are kept, even if higher ones would clear the same volumes.
    raises_prices: bool


FULL = Effort(gap=1e-4, seconds=np.inf, raises_prices=True)
QUICK = Effort(gap=3e-3, seconds=0.25, raises_prices=True)
# The first clearing that is found.
LEAST = Effort(gap=QUICK.gap, seconds=0.0, raises_prices=False)


def quick_for(system: System) -> Effort:
    """With more time for a horizon of over 24 periods."""
    return QUICK._replace(seconds=QUICK.seconds * max(system.periods / 24, 1))


class Guess(NamedTuple):
    release: np.ndarray | None = None  # of the producer's stations
    duals: np.ndarray | None = None  # of the day-ahead clearing; they must be feasible ones
    reserves: ClearedReserves | None = None  # held as they are, if a schedule exists for them
    schedule: Schedule | None = None  # its generators are kept running, if they can deliver


def guesses_from(markets: Sequence[DayAhead], outcomes: Sequence[Outcome]) -> list[Guess]:
    pairs = zip(markets, outcomes, strict=True)
    return [
        Guess(own_release(market.system, outcome), market.duals_of(outcome), schedule=outcome.schedule)
        for market, outcome in pairs
    ]
