"""The step table: exchange-ready offers in all markets, one row a step, by bidder. No exchange takes it as it is."""

from collections.abc import Iterator, Sequence

import numpy as np
import xarray as xr

from hpcrun.exchange.sheets import Row
from hpcrun.market.bids import Bids
from hpcrun.problem.arrays import to_arrays
from hpcrun.problem.products import DAY_AHEAD
from hpcrun.results.delivery import Delivery, in_blocks
from hpcrun.results.files import stored_problem

COLUMNS = (
    "market",
    "unit",
    "bus",
    "period",
    "delivery_start",
    "delivery_end",
    "step",
    "price",
    "price_unit",
    "volume_mw",
    "cumulative_mw",
    "data_source",
)


def step_rows(result: xr.Dataset, bids: Bids, slots: Sequence[Delivery]) -> Iterator[Row]:
    """The steps with a volume, by market, delivery period and bidder."""
    problem = stored_problem(result)
    source = str(result.attrs.get("data_source", "problem file"))
    system = to_arrays(problem)
    for market, curve in bids.curves.items():
        is_energy = market == DAY_AHEAD
        price_unit = "EUR/MWh" if is_energy else "EUR/MW/h"
        deliveries = slots if is_energy else in_blocks(slots, system.markets[market])
        for number, (period, start, end) in enumerate(deliveries, 1):
            for index, (bidder, units) in enumerate(problem.bidders.items()):
                price = curve.price[index, :, period]
                volume = curve.volume[index, :, period]
                for step in np.flatnonzero(volume):
                    where = (market, bidder, problem.units[units[0]].bus, number, start, end, int(step) + 1)
                    total = round(float(volume[: step + 1].sum()), 9)
                    offer = (float(price[step]), price_unit, float(volume[step]), total, source)
                    yield dict(zip(COLUMNS, (*where, *offer), strict=True))
