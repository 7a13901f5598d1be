"""The variables of a result, with their dimensions and units. docs/reference/results.md describes the file."""

import math
from typing import NamedTuple

FORMAT = "hpcrun result"
FORMAT_VERSION = 3
# The `method` of a result whose bids were given. Only such a result may break the producer's limits.
SETTLEMENT = "settle"
COMPETITIVE = "competitive_"


class Variable(NamedTuple):
    dims: tuple[str, ...]
    units: str
    long_name: str
    since: int = 1  # the format version that added it
    earlier: float = math.nan  # its value in files of earlier formats, unless it follows from what they hold


_BID = ("strategic_unit", "segment", "period")
_UNIT = ("scenario", "unit", "period")
_BUS = ("scenario", "bus", "period")
_OWN = ("scenario", "strategic_unit", "period")
_STATION = ("scenario", "station", "period")
_PERIOD = ("scenario", "period")
_GENERATOR = ("scenario", "generator", "period")
_RESERVE_BID = ("product", *_BID)
_RESERVE = ("scenario", "product", "period")
_RESERVE_UNIT = ("scenario", "product", "unit", "period")

# The scalars are expected values.
MARKET_POWER = {
    name: Variable(dims, units, long_name, since=2)
    for name, dims, units, long_name in (
        ("competitive_da_price", _BUS, "EUR/MWh", "day-ahead price with competitive bids"),
        ("competitive_fcr_price", _PERIOD, "EUR/MW/h", "FCR-N price with competitive bids"),
        ("competitive_output", _UNIT, "MW", "power produced with competitive bids"),
        ("competitive_reserve", _PERIOD, "MW", "FCR-N that the producer sells with competitive bids"),
        ("competitive_true_cost", ("scenario",), "EUR", "true cost with competitive bids"),
        ("true_cost", ("scenario",), "EUR", "everyone's cost of meeting demand, with water valued for the whole river"),
        ("da_residual_supply", _PERIOD, "1", "day-ahead supply without the producer / demand"),
        ("fcr_residual_supply", _PERIOD, "1", "FCR-N supply without the producer / demand"),
        ("mean_da_price", (), "EUR/MWh", "day-ahead price, weighted by demand"),
        ("mean_fcr_price", (), "EUR/MW/h", "FCR-N price, weighted by demand"),
        ("da_price_rise", (), "EUR/MWh", "mean day-ahead price above the competitive one"),
        ("fcr_price_rise", (), "EUR/MW/h", "mean FCR-N price above the competitive one"),
        ("da_consumer_cost", (), "EUR", "day-ahead price rise x demand"),
        ("fcr_consumer_cost", (), "EUR", "FCR-N price rise x demand"),
        ("consumer_cost", (), "EUR", "price rise x demand, in all markets"),
        ("welfare_loss", (), "EUR", "true cost above the competitive one"),
        ("withheld_output", (), "MWh", "the producer's output below its competitive output, period by period"),
        ("net_withheld_output", (), "MWh", "withheld output, less what is produced beyond it in other periods"),
        ("withheld_reserve", (), "MW h", "the producer's reserves below their competitive sale, period by period"),
        ("lerner_index", (), "1", "day-ahead price rise / mean price"),
        ("fcr_lerner_index", (), "1", "FCR-N price rise / mean price"),
        ("residual_supply_index", (), "1", "day-ahead residual supply in the tightest period"),
        ("fcr_residual_supply_index", (), "1", "FCR-N residual supply in the tightest period"),
        ("pivotal_periods", (), "1", "periods in which day-ahead demand cannot be met without the producer"),
        ("fcr_pivotal_periods", (), "1", "periods in which FCR-N demand cannot be met without the producer"),
    )
}

# The bids and their clearing. A result holds each twice: for its own bids, and for the competitive ones.
CLEARING = {
    "da_bid_price": Variable(_BID, "EUR/MWh", "day-ahead offer price"),
    "da_bid_volume": Variable(_BID, "MW", "day-ahead offer volume of the step"),
    "reserve_bid_price": Variable(_RESERVE_BID, "EUR/MW/h", "reserve offer price", since=3),
    "reserve_bid_volume": Variable(_RESERVE_BID, "MW", "reserve offer volume of the step", since=3),
    "da_price": Variable(_BUS, "EUR/MWh", "day-ahead price"),
    "da_dispatch": Variable(_UNIT, "MW", "day-ahead dispatch"),
    "da_offers_accepted": Variable(_BUS, "MW", "accepted of the rest of the market's day-ahead offers", since=2),
    "da_shortage": Variable(_BUS, "MW", "day-ahead demand not met"),
    "line_flow": Variable(("scenario", "line", "period"), "MW", "flow, positive from from_bus"),
    "intraday_sell": Variable(_OWN, "MW", "intraday sale"),
    "intraday_buy": Variable(_OWN, "MW", "intraday purchase"),
    "undeliverable": Variable(_OWN, "MW", "power sold but not delivered", since=3, earlier=0),
    "unsold": Variable(_OWN, "MW", "power that must be produced but is not sold", since=3, earlier=0),
    "output": Variable(_UNIT, "MW", "power produced, after intraday trade", since=2),
    "discharge": Variable(("scenario", "station", "turbine_segment", "period"), "m3/s", "turbine discharge"),
    "spill": Variable(_STATION, "m3/s", "spill"),
    "storage": Variable(_STATION, "hm3", "stored water at the end of the period"),
    "look_ahead_discharge": Variable(
        ("scenario", "station", "turbine_segment", "later_period"),
        "m3/s",
        "discharge planned after the bid day",
        since=3,
    ),
    "look_ahead_spill": Variable(
        ("scenario", "station", "later_period"), "m3/s", "spill planned after the bid day", since=3
    ),
    "generator_on": Variable(_GENERATOR, "1", "1 if the generator runs", since=3),
    "generator_discharge": Variable(_GENERATOR, "m3/s", "the generator's discharge", since=3),
    "generator_output": Variable(_GENERATOR, "MW", "the generator's output", since=3),
    "generator_reserve": Variable(
        ("scenario", "product", "generator", "period"), "MW", "reserve capacity that the generator holds", since=3
    ),
    "reserve_price": Variable(_RESERVE, "EUR/MW/h", "reserve price", since=3),
    "reserve_sold": Variable(_RESERVE_UNIT, "MW", "reserve capacity sold", since=3),
    "reserve_held": Variable(_RESERVE_UNIT, "MW", "reserve capacity held", since=3),
    "reserve_offers_accepted": Variable(_RESERVE, "MW", "accepted of the other reserve offers", since=3),
    "reserve_shortage": Variable(_RESERVE, "MW", "reserve demand not met", since=3),
}

# There to verify the baseline, and too bulky for a cube.
BASELINE_DETAIL = {
    COMPETITIVE + name: Variable(variable.dims, variable.units, f"{variable.long_name}, with competitive bids", since=3)
    for name, variable in CLEARING.items()
    if COMPETITIVE + name not in MARKET_POWER
}

# Where given bids break the producer's limits, or a commitment cannot be met.
SHORTFALLS = {
    "keeps_limits": Variable(("scenario",), "1", "1 if the producer keeps all its limits", since=3, earlier=1),
    "reserve_not_held": Variable(
        ("scenario", "product", "strategic_unit", "period"), "MW", "reserve sold but not held", since=3, earlier=0
    ),
}

# The variable that shows the product FCR-N alone, for each one by product.
FCR_VIEWS = {
    "reserve_bid_price": "fcr_bid_price",
    "reserve_bid_volume": "fcr_bid_volume",
    "reserve_price": "fcr_price",
    "reserve_demand": "fcr_demand",
    "reserve_sold": "fcr_dispatch",
    "reserve_offers_accepted": "fcr_offers_accepted",
    "reserve_shortage": "fcr_shortage",
    "profit_reserve": "profit_fcr",
    "competitive_reserve_price": "competitive_fcr_price",
}

VARIABLES = {
    **CLEARING,
    **SHORTFALLS,
    "reserve_demand": Variable(_RESERVE, "MW", "reserve demand", since=3),
    "da_committed": Variable(("strategic_unit", "period"), "MW", "power that was sold already", since=3, earlier=0),
    "reserve_committed": Variable(
        ("product", "strategic_unit", "period"), "MW", "reserve that was sold already", since=3, earlier=0
    ),
    "imbalance_price": Variable(_PERIOD, "EUR/MWh", "imbalance price, if one is given", since=3),
    "fcr_bid_price": Variable(_BID, "EUR/MW/h", "FCR-N offer price"),
    "fcr_bid_volume": Variable(_BID, "MW", "FCR-N offer volume of the step"),
    "fcr_dispatch": Variable(_UNIT, "MW", "FCR-N capacity sold"),
    "capacity": Variable(_UNIT, "MW", "capacity that is available", since=2),
    "strategic": Variable(("unit",), "1", "1 if the unit is the producer's", since=2),
    "fcr_offers_accepted": Variable(("scenario", "period"), "MW", "accepted of the other FCR-N offers", since=2),
    "da_demand": Variable(_BUS, "MW", "day-ahead demand"),
    "fcr_price": Variable(("scenario", "period"), "EUR/MW/h", "FCR-N price"),
    "fcr_demand": Variable(("scenario", "period"), "MW", "FCR-N demand"),
    "fcr_shortage": Variable(("scenario", "period"), "MW", "FCR-N demand not met"),
    "intraday_sell_price": Variable(("scenario", "period"), "EUR/MWh", "intraday price for selling"),
    "intraday_buy_price": Variable(("scenario", "period"), "EUR/MWh", "intraday price for buying"),
    "probability": Variable(("scenario",), "1", "scenario probability"),
    "source_date": Variable(("scenario",), "1", "day that the scenario was drawn from; empty if none"),
    "profit": Variable(("scenario",), "EUR", "profit, the sum of its parts"),
    "profit_day_ahead": Variable(("scenario",), "EUR", "day-ahead revenue"),
    "profit_fcr": Variable(("scenario",), "EUR", "FCR-N revenue"),
    "profit_reserve": Variable(("scenario", "product"), "EUR", "reserve revenue", since=3),
    "profit_intraday": Variable(("scenario",), "EUR", "intraday sales less purchases"),
    "profit_imbalance": Variable(
        ("scenario",), "EUR", "surplus less deficit of power, at their prices", since=3, earlier=0
    ),
    "profit_fuel": Variable(("scenario",), "EUR", "fuel cost, with a minus sign"),
    "profit_starts": Variable(("scenario",), "EUR", "cost of starts, with a minus sign", since=3, earlier=0),
    "profit_water": Variable(("scenario",), "EUR", "the producer's cost of all releases, with a minus sign"),
    "profit_look_ahead": Variable(
        ("scenario",), "EUR", "what the periods after the bid day earn beyond their water", since=3, earlier=0
    ),
    "water_value": Variable(("scenario", "station"), "EUR/MWh", "the producer's value of water at the start", since=3),
    "progress_seconds": Variable(("progress",), "s", "time since the solve began"),
    "progress_profit": Variable(("progress",), "EUR", "best expected profit by then"),
    "progress_bound": Variable(("progress",), "EUR", "best proven bound by then"),
    "expected_profit": Variable((), "EUR", "expected profit of the bids in a true clearing"),
    "profit_bound": Variable((), "EUR", "proven upper bound on the optimum"),
    "objective": Variable((), "EUR", "what the bids maximise; no profit, with risk or an extension's own", since=3),
    "objective_bound": Variable((), "EUR", "proven upper bound on the objective", since=3),
    "gap": Variable((), "1", "(bound - objective) / max(|objective|, 1)"),
    "cvar": Variable((), "EUR", "mean profit of the worst cvar_share of the scenarios", since=3),
    "price_taker_profit": Variable((), "EUR", "expected profit of the competitive bids"),
    "price_taker_profit_fcr": Variable((), "EUR", "expected FCR-N revenue of the competitive bids", since=3),
    "least_true_cost": Variable((), "EUR", "proven lower bound on the expected true cost of any bids", since=3),
    "ties_lost_profit": Variable((), "EUR", "expected profit of the bids when every tie is lost", since=2),
    "price_taker_ties_lost_profit": Variable(
        (), "EUR", "expected profit of a price taker's exchange-ready bids when every tie is lost", since=2
    ),
    "perfect_information_profit": Variable((), "EUR", "expected profit found with bids chosen for each scenario"),
    "perfect_information_bound": Variable((), "EUR", "proven upper bound with bids chosen for each scenario"),
    "model_objective": Variable((), "EUR", "objective of the paper's MILP; an estimate, not a profit"),
    "status": Variable((), "1", "how the solve ended"),
    "verified": Variable((), "1", "1 if a separate clearing confirmed the result"),
    "solve_seconds": Variable((), "s", "wall time of the whole solve"),
    **MARKET_POWER,
    **BASELINE_DETAIL,
}
