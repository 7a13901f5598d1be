"""A one-bus market whose profits can be worked out on paper.

The producer has 100 MW at 10 EUR/MWh. Rivals have 50 MW at 20 and 200 MW at 40, and the cap is 100.
"""

import numpy as np

from hpcrun import parse_problem
from hpcrun.api import settle_bids
from hpcrun.market.bids import no_bids
from hpcrun.problem.arrays import to_arrays


def market(*demands, own="own", producer=None, **changes):
    """The data of a problem with one scenario for each demand."""
    return {
        "name": "paper_and_pencil",
        "periods": 1,
        "markets": {"day_ahead": {"price_floor": 0, "price_cap": 100, "bid_segments": 3}},
        "buses": {"b": {"demand_mw": 1}},
        "units": {
            own: {"kind": "thermal", "bus": "b", "capacity_mw": 100, "cost": 10, "strategic": True, **(producer or {})},
            "base": {"kind": "thermal", "bus": "b", "capacity_mw": 50, "cost": 20},
            "peak": {"kind": "thermal", "bus": "b", "capacity_mw": 200, "cost": 40},
        },
        "scenarios": {f"d{demand}": {"demand_scale": demand} for demand in demands},
        **changes,
    }


def result_with(data, steps, fcr_steps=()):
    """A result that offers these (price, volume) steps in every period."""
    problem = parse_problem(data)
    bids = no_bids(to_arrays(problem))
    for name, curve in (("da", steps), ("fcr", fcr_steps)):
        price, volume = getattr(bids, f"{name}_price"), getattr(bids, f"{name}_volume")
        for index, step in enumerate(curve):
            price[0, index], volume[0, index] = step
        price[:] = np.maximum.accumulate(price, axis=1)
    return settle_bids(problem, bids)
