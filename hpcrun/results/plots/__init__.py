"""The report's figures. Each name in `__all__` takes a dataset and returns a matplotlib Figure."""

from hpcrun.results.plots.backtest import backtest_profit
from hpcrun.results.plots.day import day_profile, price_boxes
from hpcrun.results.plots.demand import bids_by_demand, prices_by_demand
from hpcrun.results.plots.density import density_by_period, density_by_year, price_bands
from hpcrun.results.plots.merit import merit_order
from hpcrun.results.plots.network import congestion
from hpcrun.results.plots.offers import bid_curves, offered_volume
from hpcrun.results.plots.plan import operating_plan, planned_levels
from hpcrun.results.plots.power import market_power_by_axis, price_comparison
from hpcrun.results.plots.profit import profit_by_axis, profit_by_market
from hpcrun.results.plots.progress import solver_progress
from hpcrun.results.plots.reserves import delivery, reserve_products
from hpcrun.results.plots.risk import risk_frontier
from hpcrun.results.plots.river import reservoirs
from hpcrun.results.plots.rolling import rolling_profit

__all__ = [
    "backtest_profit",
    "bid_curves",
    "bids_by_demand",
    "congestion",
    "day_profile",
    "delivery",
    "density_by_period",
    "density_by_year",
    "market_power_by_axis",
    "merit_order",
    "offered_volume",
    "operating_plan",
    "planned_levels",
    "price_bands",
    "price_boxes",
    "price_comparison",
    "prices_by_demand",
    "profit_by_axis",
    "profit_by_market",
    "reserve_products",
    "reservoirs",
    "risk_frontier",
    "rolling_profit",
    "solver_progress",
]
