"""`hpcrun settle`: what given orders did on the real day, against the competitive bids."""

from collections.abc import Sequence
from pathlib import Path

import xarray as xr

from hpcrun import api
from hpcrun.errors import InputError
from hpcrun.one_day import OneDay, read_orders
from hpcrun.problem.products import DAY_AHEAD, market_label
from hpcrun.results.files import save_result, stored_warnings
from hpcrun.scenarios.gates import Trading

SETTLEMENT_FILE = "settlement.nc"


def settle_observed(
    orders: Sequence[Path], overrides: Sequence[str], config_dir: str | None
) -> tuple[xr.Dataset, Path]:
    """Returns the verified settlement, and the file that it was written to."""
    day = OneDay.compose(overrides, config_dir)
    settings = day.settings
    if settings.date is None:
        raise InputError("date: give the delivery day of the orders, as in date=2025-11-12")
    if unused := [key for key in ("scenario_table", "prices") if getattr(settings, key)]:
        raise InputError(f"{unused[0]}: orders are settled at the prices that the history has for their day")
    notes: list[str] = []
    built = day.real(Trading(settings.gate, settings.accepted))
    _, bids, markets = read_orders(orders, built, [])
    if not markets:
        raise InputError(f"{orders[0]}: holds no orders")
    if DAY_AHEAD in markets and built.da_price is not None:
        # The real price came about with these orders, so the rest of the market is laid around what they sold at it.
        sold = bids.energy.accepted_range(built.da_price[0])[0].sum(0)
        built = day.real(Trading(settings.gate, settings.accepted, usual_output_mw=sold))
    problem, bids, _ = read_orders(orders, built, notes)
    if shut := [market for market in markets if market in problem.closed]:
        raise InputError(f"gate: the {market_label(shut[0])} market has closed by {settings.gate}, and takes no orders")
    unobserved = [name for name in (DAY_AHEAD, *problem.markets.products) if name not in (*markets, *problem.closed)]
    if DAY_AHEAD in unobserved:
        raise InputError(f"{orders[0]}: add the day-ahead orders, or give what they sold as accepted=FILE with a gate=")
    if unobserved:
        labels = ", ".join(map(market_label, unobserved))
        notes.append(f"no orders in {labels} are given, so the competitive bids have none there either")
    problem = problem.model_copy(update={"closed": (*problem.closed, *unobserved)})
    result = api.settle(problem, bids, ties="against")
    warnings = dict.fromkeys([*built.warnings, *notes, *stored_warnings(result)])
    result = result.assign_attrs(built.attrs, warnings="\n".join(warnings))
    path = day.folder / SETTLEMENT_FILE
    save_result(result, path)
    return result, path
