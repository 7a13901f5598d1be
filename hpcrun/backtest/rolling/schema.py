"""The names in rolling.nc. docs/rolling.md describes the file.

A *spell* is a run of consecutive days from one start. The dimension `day` has the days of all spells in a row, with
the coordinates `date` and `start` (ISO text). `strategy` has the coordinate `strategy_label`, and `comparison` has
`comparison_label`. What was not cleared is NaN, as are the periods that a short day lacks.
"""

from typing import NamedTuple

from hpcrun.storage.stamped import StoredFormat

ROLLING = StoredFormat("hpcrun rolling backtest", 1, "a rolling backtest")
FILE_NAME = "rolling.nc"

STRATEGIES = {
    "stochastic": "stochastic bids",
    "mean_forecast": "schedule for the mean forecast",
    "day_ahead_only": "day-ahead bids alone",
    "perfect_foresight": "perfect foresight of each day",
}


class Comparison(NamedTuple):
    strategy: str
    baseline: str
    label: str


COMPARISONS = {
    "stochastic_bids": Comparison("stochastic", "mean_forecast", "stochastic bids add"),
    "fcr": Comparison("stochastic", "day_ahead_only", "FCR-N adds"),
    "foresight": Comparison("perfect_foresight", "stochastic", "perfect foresight would add"),
}


class Variable(NamedTuple):
    dims: tuple[str, ...]
    units: str
    long_name: str


_DAY = ("strategy", "day")
_PERIOD = (*_DAY, "period")
_STATION = (*_DAY, "station", "period")

CASH = ("profit_day_ahead", "profit_fcr", "profit_intraday", "profit_undeliverable", "profit_fuel")

# What the task of one strategy and day records.
RECORDED = {
    "profit_day_ahead": Variable(_DAY, "EUR", "day-ahead revenue"),
    "profit_fcr": Variable(_DAY, "EUR", "FCR-N revenue, less the charge for reserve that was sold but not held"),
    "profit_intraday": Variable(_DAY, "EUR", "intraday sales less purchases"),
    "profit_undeliverable": Variable(_DAY, "EUR", "the charge for undeliverable energy, with a minus sign"),
    "profit_fuel": Variable(_DAY, "EUR", "fuel cost, with a minus sign"),
    "undeliverable": Variable(_DAY, "MWh", "energy sold that the producer could not deliver"),
    "water_used": Variable(_DAY, "MWh", "what the day's releases take from the producer's stored energy"),
    "stored_energy": Variable(_DAY, "MWh", "the producer's water at the end of the day, with that in transit"),
    "future_price": Variable(_DAY, "EUR/MWh", "the value of water by which the day was bid and run"),
    "expected_profit": Variable(_DAY, "EUR", "what the solve expected, at that value of water"),
    "gap": Variable(_DAY, "1", "the solve's proven gap; NaN if its method proves none"),
    "da_price": Variable(_PERIOD, "EUR/MWh", "day-ahead price, as a mean over the producer's bidders"),
    "fcr_price": Variable(_PERIOD, "EUR/MW/h", "FCR-N price"),
    "da_sale": Variable(_PERIOD, "MW", "the producer's day-ahead sale"),
    "fcr_sale": Variable(_PERIOD, "MW", "the producer's FCR-N sale"),
    "output": Variable(_PERIOD, "MW", "the producer's output"),
    "discharge": Variable(_STATION, "m3/s", "turbine discharge"),
    "spill": Variable(_STATION, "m3/s", "spill"),
    "storage": Variable(_STATION, "hm3", "stored water at the end of the period"),
}

DERIVED = {
    "profit": Variable(_DAY, "EUR", "profit, the sum of its six parts"),
    "profit_water": Variable(_DAY, "EUR", "water used at the spell's water price, with a minus sign"),
    "water_price": Variable(("day",), "EUR/MWh", "the one price at which all water of the day's spell is counted"),
    "suspect": Variable(("day",), "1", "why the day's data looks wrong; empty if it does not"),
    "counted": Variable(("day",), "1", "1 if the day is in the means: cleared by every strategy, and not left out"),
    "max_storage": Variable(("station",), "hm3", "the reservoir's size"),
}

# Each also with `_low` and `_high`, the ends of its interval.
ESTIMATES = {
    "mean_profit": Variable(("strategy",), "EUR", "mean daily profit"),
    "gain": Variable(("comparison",), "EUR", "mean daily difference in profit"),
}
