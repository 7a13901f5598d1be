"""The producer's offer curves, and where they stand in the merit order."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure

from hpcrun.errors import InputError
from hpcrun.problem.schema import Scenario, Unit
from hpcrun.results.plots import style
from hpcrun.results.plots.run import PRODUCER, ROLE_COLOURS, Run, choose, markets_of, unit_roles
from hpcrun.results.plots.style import INK, MARKET_NAMES, PRICE_UNITS, from_zero, legend_below, panels, plain, plot

_MIN_MW = 1e-6
_SHADES = {"da": ("#c4e2f5", style.SKY, style.BLUE, "#06304d"), "fcr": ("#fbe3a8", style.ORANGE, "#a85d00", "#542c00")}


class Step(NamedTuple):
    price: float
    volume: float
    unit: str


def offer_steps(run: Run, market: str, period: int) -> list[Step]:
    """The producer's steps in one period, cheapest first."""
    price, volume = (run.data[f"{market}_bid_{what}"].sel(period=period) for what in ("price", "volume"))
    if "scenario" in price.dims:
        price, volume = price.sel(scenario=run.likeliest_scenario), volume.sel(scenario=run.likeliest_scenario)
    return sorted(
        Step(
            float(price.values[row, column]),
            float(volume.values[row, column]),
            str(price["strategic_unit"].values[row]),
        )
        for row, column in np.argwhere(volume.values > _MIN_MW)
    )


@plot
def bid_curves(
    result: xr.Dataset, periods: list[int] | None = None, unit: str | None = None, scenario: Any = None
) -> Figure:
    """The producer's day-ahead and FCR-N offer curves in a few `periods`, and below them those of the whole day.

    The curves of all its units are added up, unless `unit` names one. `scenario` matters only where scenarios were
    solved independently; the default is the likeliest.
    """
    run = Run.of(result, scenario)
    if unit is not None:
        run = Run(run.data.sel(strategic_unit=[choose(run.data, "strategic_unit", unit)]), run.problem)
    shown = [choose(run.data, "period", period) for period in periods] if periods else _telling_periods(run)
    markets, rows = markets_of(run.data), 1 + (len(run.periods) > 1)
    figure, grid = panels(rows, len(markets), 0.3 + 2.7 * rows)
    for column, market in enumerate(markets):
        offers = {period: offer_steps(run, market, period) for period in run.periods.tolist()}
        _draw_curves(grid[0, column], market, {period: offers[period] for period in shown})
        if rows > 1:
            _draw_day_of_offers(grid[1, column], market, offers)
            run.label_periods(grid[1, column])
    if rows > 1:
        legend_below(figure)
    return figure


def _telling_periods(run: Run) -> list[int]:
    """The periods of the lowest, the median and the highest demand."""
    by_demand = run.periods[np.argsort(run.mean(run.data["da_demand"].sum("bus")), kind="stable")]
    return sorted({int(by_demand[i]) for i in (0, len(by_demand) // 2, -1)})


def _draw_curves(axes: Axes, market: str, offers: dict[int, list[Step]]) -> None:
    for number, (period, steps) in enumerate(offers.items()):
        ends = np.cumsum([0.0, *(step.volume for step in steps)])
        prices = [step.price for step in steps[:1] + steps]
        axes.step(
            ends[: len(prices)],
            prices,
            color=style.SERIES[number % len(style.SERIES)],
            linestyle=style.DASHES[number % len(style.DASHES)],
            marker="o",
            markevery=slice(1, None),
            label=f"Period {period}",
        )
    if not any(offers.values()):
        axes.text(0.5, 0.5, "Nothing is offered", transform=axes.transAxes, ha="center", color=style.GREY)
    from_zero(axes, np.array([step.price for steps in offers.values() for step in steps]))
    axes.set_xlim(left=0)
    axes.set(title=f"{MARKET_NAMES[market]} offer curve", xlabel="Volume (MW)", ylabel=f"Price ({PRICE_UNITS[market]})")


def _draw_day_of_offers(axes: Axes, market: str, offers: dict[int, list[Step]]) -> None:
    rows = [
        (period, step.volume, below, step.price)
        for period, steps in offers.items()
        for step, below in zip(steps, np.cumsum([0.0, *(step.volume for step in steps)]), strict=False)
    ]
    period, volume, below, price = np.array(rows).reshape(-1, 4).T
    shades = LinearSegmentedColormap.from_list(market, _SHADES[market])
    scale = ScalarMappable(Normalize(price.min(initial=0), price.max(initial=1)), shades)
    axes.bar(period, volume, 0.86, below, color=scale.to_rgba(price), edgecolor="white", linewidth=0.3)
    axes.figure.colorbar(scale, ax=axes, label=f"Price ({PRICE_UNITS[market]})", pad=0.02).outline.set_visible(False)
    from_zero(axes, below + volume)
    axes.set(title=f"{MARKET_NAMES[market]} offers through the day", ylabel="Volume (MW)")


@plot
def merit_order(result: xr.Dataset, period: int | None = None, scenario: Any = None) -> Figure:
    """All offers of one period and scenario, cheapest first, against demand and the cleared price.

    The defaults are the likeliest scenario and its period of highest demand. A rival station stands at the value of
    its water; line and reservoir limits, which can move the price off the stack, are not drawn. Needs a result file.
    """
    run = Run.of(result, scenario)
    name = run.likeliest_scenario
    demand = run.data["da_demand"].sel(scenario=name).sum("bus")
    period = int(demand.idxmax()) if period is None else choose(run.data, "period", period)
    moment = run.data.sel(scenario=name, period=period)
    markets = markets_of(run.data)
    figure, grid = panels(1, len(markets), 3.3)
    for axes, market in zip(grid[0], markets, strict=True):
        steps = all_steps(run, market, period)
        price = float(run.price(market).sel(scenario=name, period=period))
        from_zero(axes, np.array([price, *(step.price for step in steps)]))
        _draw_stack(axes, steps, unit_roles(run.data, run.problem))
        axes.axvline(float(moment[f"{market}_demand"].sum()), color=INK, linewidth=1.2, label="Demand")
        axes.axhline(price, color=style.RED, linestyle="--", linewidth=1.2, label="Cleared price")
        axes.set_xlim(left=0)
        title = MARKET_NAMES[market] + (f", period {period}" if len(run.periods) > 1 else "")
        axes.set(title=title, xlabel="Cumulative volume (MW)", ylabel=f"Price ({PRICE_UNITS[market]})")
    legend_below(figure)
    return figure


def _draw_stack(axes: Axes, steps: list[Step], roles: dict[str, list[str]]) -> None:
    role_of = {unit: role for role, units in roles.items() for unit in units}
    total, start = sum(step.volume for step in steps), 0.0
    # The bars start below zero, so that an offer at a price of zero has a body too.
    foot = axes.get_ylim()[0] - 0.03 * np.ptp(axes.get_ylim())
    axes.set_ylim(bottom=foot)
    for price, volume, unit in steps:
        role = role_of[unit]
        look: dict[str, Any] = {"color": ROLE_COLOURS[role], "edgecolor": "white", "linewidth": 0.5, "label": role}
        axes.bar(start, price - foot, volume, foot, align="edge", **look)
        if volume > 0.02 * total * min(len(unit), 14) or (role == PRODUCER and volume > 0.15 * total):
            axes.annotate(plain(unit, 14), (start + volume / 2, price), (0, 3), textcoords="offset points", ha="center")
        start += volume


def all_steps(run: Run, market: str, period: int) -> list[Step]:
    """Everyone's offers in one period of the likeliest scenario, cheapest first."""
    if run.problem is None or run.likeliest_scenario not in run.problem.scenarios:
        raise InputError("the merit order needs the run's problem: pass a result file, such as load_run gives")
    scenario = run.problem.scenarios[run.likeliest_scenario]
    moment = run.data[["da_dispatch"]].sel(scenario=run.likeliest_scenario, period=period)
    steps = offer_steps(run, market, period)
    for name, unit in run.problem.units.items():
        if unit.strategic:
            continue
        if market == "da":
            steps += _energy_steps(name, unit, scenario)
        else:
            output = float(moment["da_dispatch"].sel(unit=name))
            cost = scenario.fcr_cost.get(name, scenario.future_price)
            price = cost[period - 1] if isinstance(cost, tuple) else cost
            steps.append(Step(price, min(output, unit.capacity_mw - output), name))
    return sorted(step for step in steps if step.volume > _MIN_MW)


def _energy_steps(name: str, unit: Unit, scenario: Scenario) -> list[Step]:
    if not unit.turbine:
        return [Step(unit.cost, unit.capacity_mw, name)]
    future = unit.turbine[0].mw_per_m3s if unit.future_mw_per_m3s is None else unit.future_mw_per_m3s
    steps, room = [], unit.capacity_mw
    for segment in (segment for segment in unit.turbine if segment.mw_per_m3s > 0):
        volume = min(segment.max_m3s * segment.mw_per_m3s, room)
        steps.append(Step(scenario.future_price * future / segment.mw_per_m3s, volume, name))
        room -= volume
    return steps
