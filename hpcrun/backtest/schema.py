"""The names in backtest.nc. docs/backtest.md describes the file."""

FORMAT = "hpcrun backtest"
FORMAT_VERSION = 1

CONFIDENCE = 0.95
QUANTILES = (0.0, 0.05, 0.25, 0.5, 0.75, 0.95, 1.0)

STRATEGIES = {
    "bids": "stored bids",
    "exchange_ready": "exchange-ready bids",
    "price_taker": "price taker",
    "daily_price_taker": "price taker who knows the day",
    "perfect_foresight": "perfect foresight (found)",
}

# By run, strategy and day: units and long name.
DAILY = {
    "profit": ("EUR", "profit, the sum of its five parts"),
    "profit_day_ahead": ("EUR", "day-ahead revenue"),
    "profit_fcr": ("EUR", "FCR-N revenue"),
    "profit_intraday": ("EUR", "intraday sales less purchases, and the charge for undeliverable volume"),
    "profit_fuel": ("EUR", "fuel cost, with a minus sign"),
    "profit_water": ("EUR", "change in the value of the producer's water"),
    "da_shortage": ("MWh", "day-ahead demand not met"),
    "fcr_shortage": ("MW h", "FCR-N demand not met"),
    "undeliverable": ("MWh", "volume sold that the producer could not deliver"),
}
