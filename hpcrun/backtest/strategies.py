"""The ways of bidding that a backtest compares. A new one is one more entry in a table."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple

from hpcrun.problem.products import market_label


@dataclass(frozen=True)
class Strategy:
    label: str
    # The bids are the stored ones, or are solved for these scenarios. `mean_forecast` offers its schedule at any price.
    source: Literal[
        "stored_bids", "stored_scenarios", "forecast", "mean_forecast", "water_value", "price_levels", "real_day"
    ]
    # Exchange-ready bids lose every tie, and the others win them.
    exchange_ready: bool = False
    solve_options: Mapping[str, Any] = field(default_factory=dict)
    case_changes: Mapping[str, Any] = field(default_factory=dict)
    # The method whose bids the solve starts from, and so has however short its time.
    start_method: str | None = None
    unsold_products: tuple[str, ...] = ()  # of the `reserves` group
    from_latest_days: bool = False  # in place of the forecast model's scenarios


_PRICE_TAKER = {"method": "price_taker"}

HELD_OUT_STRATEGIES = {
    "bids": Strategy("stored bids", "stored_bids"),
    "exchange_ready": Strategy("exchange-ready bids", "stored_bids", exchange_ready=True),
    "price_taker": Strategy("price taker", "stored_scenarios", solve_options=_PRICE_TAKER),
    "daily_price_taker": Strategy("price taker who knows the day", "real_day", solve_options=_PRICE_TAKER),
    "perfect_foresight": Strategy("perfect foresight (found)", "real_day", start_method="price_taker"),
}

ROLLING_STRATEGIES = {
    "stochastic": Strategy("stochastic bids", "forecast", exchange_ready=True),
    "latest_days": Strategy(
        "stochastic bids on the latest days", "forecast", exchange_ready=True, from_latest_days=True
    ),
    "price_levels": Strategy("one forecast at ten price levels", "price_levels", exchange_ready=True),
    "water_value": Strategy("a curve at the water value", "water_value", exchange_ready=True),
    "mean_forecast": Strategy("schedule for the mean forecast", "mean_forecast", exchange_ready=True),
    "day_ahead_only": Strategy("day-ahead bids alone", "forecast", exchange_ready=True, case_changes={"fcr": False}),
    "perfect_foresight": Strategy("perfect foresight of each day", "real_day", exchange_ready=True),
}
DESK_STRATEGIES = ("price_levels", "water_value")


class Comparison(NamedTuple):
    strategy: str
    baselines: tuple[str, ...]  # the one that earns most counts
    label: str  # may name that one as {baseline}

    def applies_to(self, strategies: Collection[str]) -> bool:
        return self.strategy in strategies and any(name in strategies for name in self.baselines)


COMPARISONS = {
    "forecast": Comparison("stochastic", ("latest_days",), "over the latest days, the forecast adds"),
    "desk": Comparison("stochastic", DESK_STRATEGIES, "over {baseline}, stochastic bids add"),
    "stochastic_bids": Comparison("stochastic", ("mean_forecast",), "over a fixed schedule, stochastic bids add"),
    "fcr": Comparison("stochastic", ("day_ahead_only",), "FCR-N adds"),
    "foresight": Comparison("perfect_foresight", ("stochastic",), "perfect foresight would add"),
}


def rolling_strategies(products: Sequence[str]) -> dict[str, Strategy]:
    """With several products, each also has a strategy that does without it, and one that sells no other."""
    strategies = dict(ROLLING_STRATEGIES)
    stochastic = strategies["stochastic"]
    strategies["day_ahead_only"] = replace(strategies["day_ahead_only"], unsold_products=tuple(products))
    for name in products if len(products) > 1 else ():
        label = market_label(name)
        others = tuple(other for other in products if other != name)
        strategies[f"without_{name}"] = replace(stochastic, label=f"without {label}", unsold_products=(name,))
        strategies[f"only_{name}"] = replace(stochastic, label=f"day-ahead and {label}", unsold_products=others)
    return strategies


def comparisons(products: Sequence[str]) -> dict[str, Comparison]:
    if not products:
        return COMPARISONS
    found = {name: pair for name, pair in COMPARISONS.items() if name != "fcr"}
    found["reserves"] = COMPARISONS["fcr"]._replace(label="all reserves add")
    for name in products:
        label = market_label(name)
        found[name] = Comparison("stochastic", (f"without_{name}",), f"with the rest, {label} adds")
        found[f"only_{name}"] = Comparison(f"only_{name}", ("day_ahead_only",), f"alone, {label} adds")
    return found
