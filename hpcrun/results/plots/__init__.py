"""The report's figures. Each function takes an xarray dataset and returns a matplotlib Figure; see docs/report.md."""

from hpcrun.results.plots.backtest import backtest_profit
from hpcrun.results.plots.day import day_profile, price_boxes, reservoirs
from hpcrun.results.plots.demand import bids_by_demand, prices_by_demand
from hpcrun.results.plots.density import density_by_period, density_by_year, price_bands
from hpcrun.results.plots.offers import bid_curves, merit_order
from hpcrun.results.plots.profit import profit_by_axis, profit_by_market, solver_progress

__all__ = [
    "backtest_profit",
    "bid_curves",
    "bids_by_demand",
    "day_profile",
    "density_by_period",
    "density_by_year",
    "merit_order",
    "price_bands",
    "price_boxes",
    "prices_by_demand",
    "profit_by_axis",
    "profit_by_market",
    "reservoirs",
    "solver_progress",
]
