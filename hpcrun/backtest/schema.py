"""The names in backtest.nc and rolling.nc. docs/reference/backtests.md describes the files."""

from hpcrun.backtest.dataset import Variable
from hpcrun.storage.stamped import StoredFormat

FORMAT = "hpcrun backtest"
FORMAT_VERSION = 2
HELD_OUT = StoredFormat(FORMAT, FORMAT_VERSION, "a backtest")
ROLLING = StoredFormat("hpcrun rolling backtest", 2, "a rolling backtest")
ROLLING_FILE = "rolling.nc"

QUANTILES = (0.0, 0.05, 0.25, 0.5, 0.75, 0.95, 1.0)
VOLUMES = ("da_shortage", "fcr_shortage", "undeliverable")
PROFIT_PARTS = {
    "profit_day_ahead": "day-ahead",
    "profit_fcr": "FCR-N",
    "profit_reserves": "other reserves",
    "profit_intraday": "intraday",
    "profit_undeliverable": "imbalance",
    "profit_fuel": "fuel",
    "profit_starts": "starts",
    "profit_water": "water",
}

_DAY = ("strategy", "day")
_RUN_DAY = ("run", *_DAY)
_PERIOD = (*_DAY, "period")
_STATION = (*_DAY, "station", "period")

# The sums of a settlement's variables, as backtest.nc has them.
TOTALS = {
    "profit": Variable(_RUN_DAY, "EUR", "profit, the sum of its parts"),
    "profit_day_ahead": Variable(_RUN_DAY, "EUR", "day-ahead revenue"),
    "profit_fcr": Variable(_RUN_DAY, "EUR", "FCR-N revenue, less the charge for reserve that was sold but not held"),
    "profit_intraday": Variable(
        _RUN_DAY, "EUR", "intraday sales less purchases, and the charge for undeliverable volume"
    ),
    "profit_fuel": Variable(_RUN_DAY, "EUR", "fuel cost, with a minus sign"),
    "profit_water": Variable(_RUN_DAY, "EUR", "change in the value of the producer's water"),
    "profit_starts": Variable(_RUN_DAY, "EUR", "the generators' start costs, with a minus sign"),
    "profit_look_ahead": Variable(_RUN_DAY, "EUR", "what the plan for the later hours expects; not cash"),
    "da_shortage": Variable(_RUN_DAY, "MWh", "day-ahead demand not met"),
    "fcr_shortage": Variable(_RUN_DAY, "MW h", "FCR-N demand not met"),
    "undeliverable": Variable(_RUN_DAY, "MWh", "volume sold that the producer could not deliver"),
}

_IN_BOTH = ("profit_day_ahead", "profit_fcr", "profit_fuel", "profit_starts", "undeliverable")
ROLLING_RECORDED = {
    **{name: TOTALS[name]._replace(dims=_DAY) for name in _IN_BOTH},
    "profit_intraday": Variable(_DAY, "EUR", "intraday sales less purchases"),
    "profit_reserves": Variable(_DAY, "EUR", "revenue of all products but FCR-N, less the charge for what is not held"),
    "profit_undeliverable": Variable(_DAY, "EUR", "imbalances, at their price or else at the day-ahead cap"),
    "reserve_not_held": Variable(_DAY, "MW h", "reserve that was sold but not held"),
    "water_used": Variable(_DAY, "MWh", "what the day's releases take from the producer's stored energy"),
    "stored_energy": Variable(_DAY, "MWh", "the producer's water at the end of the day, with that in transit"),
    "future_price": Variable(_DAY, "EUR/MWh", "the value of water by which the day was bid and run, on average"),
    "expected_profit": Variable(_DAY, "EUR", "what the solve expected, at that value of water"),
    "gap": Variable(_DAY, "1", "the solve's proven gap; NaN if its method proves none"),
    "cut_short": Variable(_DAY, "1", "1 if the solve ran out of time with bids that may be far from the best"),
    "da_price": Variable(_PERIOD, "EUR/MWh", "day-ahead price, as a mean over the producer's bidders"),
    "fcr_price": Variable(_PERIOD, "EUR/MW/h", "FCR-N price"),
    "da_sale": Variable(_PERIOD, "MW", "the producer's day-ahead sale"),
    "fcr_sale": Variable(_PERIOD, "MW", "the producer's FCR-N sale"),
    "output": Variable(_PERIOD, "MW", "the producer's output"),
    "discharge": Variable(_STATION, "m3/s", "turbine discharge"),
    "spill": Variable(_STATION, "m3/s", "spill"),
    "storage": Variable(_STATION, "hm3", "stored water at the end of the period"),
}

# Of the products of the `reserves` group, over all their auctions.
ROLLING_BY_PRODUCT = {
    "profit_reserve": Variable((*_DAY, "product"), "EUR", "revenue, less the charge for what is not held"),
    "reserve_sale": Variable((*_DAY, "product", "period"), "MW", "the producer's sale"),
}

ROLLING_DERIVED = {
    "profit": Variable(_DAY, "EUR", "profit, the sum of its parts"),
    "profit_water": Variable(_DAY, "EUR", "water used at the spell's water price, with a minus sign"),
    "water_price": Variable(("day",), "EUR/MWh", "the one price at which all water of the day's spell is counted"),
    "suspect": Variable(("day",), "1", "why the day's data looks wrong; empty if it does not"),
    "counted": Variable(("day",), "1", "1 if the day is in the means: cleared by every strategy, and not left out"),
    "max_storage": Variable(("station",), "hm3", "the reservoir's size"),
}

HELD_OUT_DERIVED = {
    "days_cut_short": Variable(("run", "strategy"), "1", "days whose bids may be far from the best, for want of time"),
    "axes": Variable(("run",), "1", "place in the sweep, as JSON"),
    "in_sample_profit": Variable(("run",), "EUR", "expected profit as solved"),
    "synthetic": Variable(("run",), "1", "1 if built or tested on synthetic data"),
    "days": Variable(("run",), "1", "days that were cleared"),
    "warnings": Variable(("run",), "1", "those of the solves and settlements behind the days, one to a line"),
    "date": Variable(("run", "day"), "1", "local date of the day, or the name of a listed scenario"),
    "foresight_bound": Variable(("run", "day"), "EUR", "proven upper bound on the day's profit"),
    "mean_foresight_bound": Variable(("run",), "EUR", "mean of the proven bounds"),
    "profit_quantile": Variable(("run", "strategy", "quantile"), "EUR", "quantile of the daily profit"),
}

CLEARED_PRICE = Variable((*_RUN_DAY, "market", "period"), "EUR/MWh", "price that cleared; for a reserve, in EUR/MW/h")
MARKET_FACTS = {
    "price_floor": Variable(("run", "market"), "EUR/MWh", "lowest possible price"),
    "price_cap": Variable(("run", "market"), "EUR/MWh", "highest possible price"),
    "bus": Variable(("run",), "1", "bus of the day-ahead price"),
}

# Only with replications.
REPLICATED = {
    "batch_of_day": Variable(("run", "day"), "1", "batch that the day belongs to"),
    "batch_bound": Variable(("run", "batch"), "EUR", "proven bound on the mean profit of one set of bids on the batch"),
    "batch_gap": Variable(("run", "batch"), "EUR", "that bound, less the stored bids' mean profit on the batch"),
    "optimality_gap": Variable(("run",), "EUR", "mean over the batches, which overstates the bids' optimality gap"),
    "optimality_gap_limit": Variable(("run",), "EUR", "its one-sided upper confidence limit"),
    "mean_optimality_gap": Variable(("run",), "EUR", "mean over the runs that differ only in scenarios.seed"),
    "mean_optimality_gap_limit": Variable(("run",), "EUR", "its one-sided upper confidence limit"),
}
