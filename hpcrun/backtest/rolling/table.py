"""A rolling backtest as text."""

import xarray as xr

from hpcrun.backtest.table import estimate_text, number_text, table_lines

_PARTS = {
    "day-ahead": "profit_day_ahead",
    "FCR-N": "profit_fcr",
    "intraday": "profit_intraday",
    "undeliverable": "profit_undeliverable",
    "fuel": "profit_fuel",
    "water": "profit_water",
}


def describe(rolling: xr.Dataset) -> list[str]:
    """The strategies' profits and their parts, then their differences: in all, and for each spell."""
    days = rolling.isel(day=rolling["counted"].values.astype(bool))
    starts = list(dict.fromkeys(days["start"].values))
    heading = f"{rolling.attrs['name']}: {days.sizes['day']} of {rolling.sizes['day']} days counted"
    lines = [heading + " (synthetic data)" * int(rolling.attrs["synthetic"])]
    if suspect := rolling["date"].values[(rolling["suspect"] != "") & (rolling["counted"] == 0)].tolist():
        lines.append(f"left out as suspect: {', '.join(suspect)}; scenarios.include_suspect=true counts them")
    if not starts:
        return lines
    parts = {title: name for title, name in _PARTS.items() if days[name].any()}
    profits = [[f"EUR a day [{rolling.attrs['confidence']:.0%} interval]", "profit", *parts]]
    for name in days["strategy"].values:
        one = days.sel(strategy=name)
        means = (number_text(one[part].mean().item()) for part in parts.values())
        profits.append([one["strategy_label"].item(), estimate_text(one, "mean_profit"), *means])
    for name in days["comparison"].values:
        one = days.sel(comparison=name)
        profits.append([one["comparison_label"].item(), estimate_text(one, "gain"), *[""] * len(parts)])
    spells = [["EUR a day from", "water price", *days["strategy"].values]]
    for start in starts:
        spell = days.isel(day=days["start"].values == start)
        price = f"{spell['water_price'].values[0]:.2f}"
        spells.append([start, price, *map(number_text, spell["profit"].mean("day").values)])
    return [*lines, *table_lines(profits), "", *table_lines(spells)]
