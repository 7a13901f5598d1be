"""The prices for which a trading desk without scenarios would make its curves."""

from typing import Any

import numpy as np

from hpcrun.backtest.figures import water_price
from hpcrun.backtest.mean import mean_problem, with_scenarios
from hpcrun.errors import InputError
from hpcrun.problem.schema import Problem

# The forecast is multiplied by each.
PRICE_LEVELS = (0.0, 0.4, 0.65, 0.8, 0.92, 1.0, 1.1, 1.3, 1.7, 3.0)
# A turbine's poorer segments cost up to this much more than its best.
_DEAREST_WATER = 1.1
_MARGIN = 0.05  # EUR/MWh on each side of the water value


def has_given_prices(problem: Problem) -> bool:
    return all(any(scenario.da_offers.values()) for scenario in problem.scenarios.values())


def at_price_levels(known: Problem) -> Problem:
    """The mean forecast at ten price levels. They are solved together, so that their volumes form curves."""
    mean = mean_problem(known)
    forecast = _forecast(mean)
    return _at_prices(mean, [level * forecast for level in PRICE_LEVELS], {})


def around_the_water_value(known: Problem) -> Problem:
    """Flat prices just below and above the water value, so that the curves rest on no forecast."""
    mean = mean_problem(known)
    value = water_price(mean)
    prices = [value - _MARGIN, value + _MARGIN, _DEAREST_WATER * value + 2 * _MARGIN]
    return _at_prices(mean, [np.full(mean.periods, price) for price in prices], {"look_ahead_price": value})


def _forecast(mean: Problem) -> np.ndarray:
    """By period, the price of the middle step of the market's offers."""
    if not has_given_prices(mean):
        raise InputError(f"{mean.name}: a desk's strategies need a case with `real_prices`")
    [scenario] = mean.scenarios.values()
    steps = max(scenario.da_offers.values(), key=len)
    return np.median([np.broadcast_to(step.price, mean.periods) for step in steps], axis=0)


def _at_prices(mean: Problem, prices: list[np.ndarray], changes: dict[str, Any]) -> Problem:
    """A scenario for each path of prices. The price impact and the intraday spread stay as they are."""
    [scenario] = mean.scenarios.values()
    market = mean.markets.day_ahead
    forecast = _forecast(mean)

    def moved(series: Any, path: np.ndarray) -> list[float]:
        return np.clip(np.add(series, path - forecast), market.price_floor, market.price_cap).round(6).tolist()

    scenarios = {}
    for number, path in enumerate(prices, 1):
        data = scenario.model_dump(exclude={"probability"}) | changes
        for key in ("intraday_sell_price", "intraday_buy_price"):
            data[key] = moved(data[key], path)
        for steps in data["da_offers"].values():
            for step in steps:
                step["price"] = moved(step["price"], path)
        scenarios[f"level{number}"] = data
    return with_scenarios(mean, scenarios)
