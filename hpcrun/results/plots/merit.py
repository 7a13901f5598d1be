"""Everyone's offers in one period, cheapest first."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hpcrun.errors import InputError
from hpcrun.market.rivers import rivals_value_below
from hpcrun.problem.system import Role, Scenario, System
from hpcrun.results.plots import style
from hpcrun.results.plots.offers import MIN_MW, Step, offer_steps
from hpcrun.results.plots.run import PRODUCER, REST, ROLE_COLOURS, Run, choose, markets_of, unit_roles
from hpcrun.results.plots.style import INK, MARKET_NAMES, PRICE_UNITS, from_zero, legend_below, panels, plain, plot


@plot
def merit_order(result: xr.Dataset, period: int | None = None, scenario: Any = None) -> Figure:
    """All offers of one period and scenario, cheapest first, against demand and the cleared price.

    The defaults are the likeliest scenario and its period of highest demand. A rival station stands at the value of
    its water; line and reservoir limits, which can move the price off the stack, are not drawn. Needs a result file.
    """
    run = Run.of(result, scenario)
    name = run.likeliest_scenario
    alone = Run(run.data.sel(scenario=[name]), run.problem)
    period = int(alone.periods_by_demand[-1]) if period is None else choose(run.data, "period", period)
    moment = run.data.sel(scenario=name, period=period)
    markets = markets_of(run.data)
    figure, grid = panels(1, len(markets), 3.3)
    for axes, market in zip(grid[0], markets, strict=True):
        steps = all_steps(run, market, period)
        price, offered = float(run.price(market).sel(scenario=name, period=period)), [step.price for step in steps]
        from_zero(axes, style.near_prices(np.array(offered), np.array([price])))
        _draw_stack(axes, steps)
        axes.axvline(float(moment[f"{market}_demand"].sum()), color=INK, linewidth=1.2, label="Demand")
        axes.axhline(price, color=style.RED, linestyle="--", linewidth=1.2, label="Cleared price")
        axes.set_xlim(left=0)
        title = MARKET_NAMES[market] + (f", {run.period_name(period).lower()}" if len(run.periods) > 1 else "")
        axes.set(title=title, xlabel="Cumulative volume (MW)", ylabel=f"Price ({PRICE_UNITS[market]})")
        style.thousands(axes.xaxis)
        style.note_off_axis(axes, np.array(offered), "Offers")
    legend_below(figure, 6)
    return figure


def _draw_stack(axes: Axes, steps: list[Step]) -> None:
    total, start = sum(step.volume for step in steps), 0.0
    # The bars start below zero, so that an offer at a price of zero has a body too.
    low, top = axes.get_ylim()
    foot = low - 0.03 * (top - low)
    axes.set_ylim(bottom=foot)
    for price, volume, unit, role in steps:
        look: dict[str, Any] = {"color": ROLE_COLOURS[role], "edgecolor": "white", "linewidth": 0.5, "label": role}
        axes.bar(start, max(price, low) - foot, volume, foot, align="edge", **look)
        if unit and (volume > 0.02 * total * min(len(unit), 14) or (role == PRODUCER and volume > 0.15 * total)):
            axes.annotate(plain(unit, 14), (start + volume / 2, price), (0, 3), textcoords="offset points", ha="center")
        start += volume


def all_steps(run: Run, market: str, period: int) -> list[Step]:
    """Everyone's offers in one period of the likeliest scenario, cheapest first."""
    problem = run.needed_problem("the merit order")
    if run.likeliest_scenario not in problem.scenarios:
        raise InputError("the merit order needs the run's problem: pass the result file of this scenario")
    system, at = run.system, period - 1
    scenario = system.scenarios[list(problem.scenarios).index(run.likeliest_scenario)]
    role_of = {unit: role for role, units in unit_roles(run.data, problem).items() for unit in units}
    dispatch = run.data["da_dispatch"].sel(scenario=run.likeliest_scenario, period=period)
    steps = offer_steps(run, market, period)
    if market == "fcr" and problem.markets.fcr is not None:
        sales = {name: float(dispatch.sel(unit=units).sum()) for name, units in problem.bidders.items()}
        steps = list(_within_sales(steps, sales))
    for seller in np.flatnonzero(~system.is_own).tolist():
        is_unit = system.role[seller] in (Role.RIVAL_STATION, Role.RIVAL_AT_COST)
        name = system.seller_names[seller] if is_unit else ""
        if market == "da":
            offers = list(_energy_offers(system, scenario, seller, at))
        else:
            room = scenario.fcr.room(np.array(dispatch.sel(unit=name) if is_unit else 0.0))[seller, at]
            offers = [(scenario.fcr_cost[seller, at], room)]
        steps += [Step(float(price), float(mw), name, role_of[name] if is_unit else REST) for price, mw in offers]
    return sorted(step for step in steps if step.volume > MIN_MW)


def _within_sales(steps: list[Step], left: dict[str, float]) -> Iterator[Step]:
    """The market takes no more reserve from a bidder than its day-ahead sale."""
    for step in steps:
        yield step._replace(volume=min(step.volume, left[step.unit]))
        left[step.unit] -= step.volume


def _energy_offers(system: System, scenario: Scenario, seller: int, at: int) -> Iterator[tuple[float, float]]:
    """Prices and volumes: one for a seller at a cost, and one for each turbine segment of a station."""
    if system.role[seller] != Role.RIVAL_STATION:
        yield scenario.cost[seller, at], scenario.capacity[seller, at]
        return
    station, value = system.station_seller.tolist().index(seller), scenario.rivals_terminal_value[:, None]
    given_up = value[station, 0] - rivals_value_below(system, scenario, value)[station, 0, 0]
    for mw_per_m3s, flow in zip(system.outlet_yield[station], scenario.outlet_max[station, :, at], strict=True):
        if mw_per_m3s > 0:
            yield given_up / mw_per_m3s, flow * mw_per_m3s
