"""What is sold already. It must be delivered, but an outage may come after the sale.

So a shortfall on a commitment breaks no limit. It is the last resort of every program, and has a price in the profit.
"""

import numpy as np

from hpcrun.problem.products import DAY_AHEAD
from hpcrun.problem.system import System

# An imbalance is an everyday matter, and a reserve that is not held is not.
_FOR_AN_IMBALANCE = 0.5


def breach_price(system: System) -> float:
    """A price per MW at which breaking a promise never pays."""
    caps = sum(rules.cap for rules in system.markets.values())
    return 10 * (caps - min(system.day_ahead.floor, 0) + 1)


def imbalance_penalty(system: System) -> float:
    """Like `breach_price`, it is part of an objective, and of no profit."""
    return breach_price(system) * (_FOR_AN_IMBALANCE if system.has_commitments else 1.0)


def allowed_surplus(system: System) -> np.ndarray:
    """MW by bidder and period. What must run can only be an imbalance once it is too late to sell it."""
    return np.full(system.committed[DAY_AHEAD].shape, np.inf if system.day_ahead.is_closed else 0.0)
