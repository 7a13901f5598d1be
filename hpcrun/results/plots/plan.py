"""The plan that an operator runs in one scenario: what each generator gives, and where the levels go."""

import math
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from hpcrun.errors import InputError
from hpcrun.problem.system import HM3_PER_M3S_HOUR
from hpcrun.results.plots.river import default_stations
from hpcrun.results.plots.run import Run, own_total
from hpcrun.results.plots.style import BLUE, GREY, INK, RED, SKY, legend_below, panels, plain, plot, thousands

_MAX_PERIODS_WITH_FIGURES = 26
_LEVEL_COLUMNS = 4
_STANDS_STILL_MW = 1e-3


class PlanRow(NamedTuple):
    name: str
    mw: np.ndarray
    starts: np.ndarray | None  # by period; only generators are started


def _one_scenario(result: xr.Dataset, scenario: Any, plot_name: str) -> Run:
    run = Run.of(result, Run.of(result).likeliest_scenario if scenario is None else scenario)
    if run.likeliest_scenario not in run.needed_problem(plot_name).scenarios:
        raise InputError(f"{plot_name} needs the run's problem: pass the result file of this scenario")
    return run


def own_stations(run: Run) -> list[str]:
    """Upstream first."""
    return [name for name in default_stations(run) if name in run.own_units]


def plan_rows(run: Run) -> list[PlanRow]:
    """The producer's generators, and its units that have none. `run` has one scenario."""
    problem = run.needed_problem("the plan")
    data = run.data.isel(scenario=0)
    running = problem.scenarios[run.likeliest_scenario].running
    rows = []
    for name in dict.fromkeys([*own_stations(run), *run.own_units]):
        unit = problem.units[name]
        for generator in unit.generators or ():
            is_on = data["generator_on"].sel(generator=generator).values > 0.5
            was_on = np.append(generator in running, is_on[:-1])
            label = generator if name.casefold() in generator.casefold() else f"{name} {generator}"
            rows.append(PlanRow(label, data["generator_output"].sel(generator=generator).values, is_on & ~was_on))
        if not unit.generators and not unit.is_lake:
            rows.append(PlanRow(name, data["output"].sel(unit=name).values, None))
    return rows


@plot
def operating_plan(result: xr.Dataset, scenario: Any = None) -> Figure:
    """MW by generator and period, or by unit where there are no generators, in the likeliest scenario by default."""
    run = _one_scenario(result, scenario, "the plan")
    if not run.has("output"):
        raise InputError("this result is of a format that has no output by unit; solve again")
    rows = plan_rows(run)
    totals = [PlanRow("Total", own_total(run.data, "output").values[0], None)]
    for product in run.system.products:
        held = own_total(run.data, "reserve_held").sel(product=product.name).values[0]
        if held.max() > _STANDS_STILL_MW:
            totals.append(PlanRow(f"{product.label} held", held, None))
    heights = [len(rows), len(totals)]
    figure, grid = panels(2, 1, 1.3 + 0.22 * sum(heights), sharex=True, height_ratios=heights)
    figure.get_layout_engine().set(hspace=0.0)  # type: ignore[union-attr, call-arg]
    for axes, shown in zip(grid[:, 0], (rows, totals), strict=True):
        _draw_rows(axes, run, shown)
    _draw_starts(grid[0, 0], run, rows)
    grid[0, 0].set_title("Output (MW)")
    grid[0, 0].tick_params(labeltop=True, top=True, bottom=False)
    run.label_periods(grid[1, 0])
    legend_below(figure)
    return figure


def _draw_rows(axes: Axes, run: Run, rows: list[PlanRow]) -> None:
    """Each row is shaded against its own peak."""
    mw = np.array([row.mw for row in rows])
    share = mw / mw.max(1, keepdims=True).clip(_STANDS_STILL_MW)
    shades = LinearSegmentedColormap.from_list("output", ["#dceefa", SKY]).with_extremes(bad="#f5f6f8")
    is_running = mw > _STANDS_STILL_MW
    cells = np.ma.masked_where(~is_running, share)
    axes.pcolormesh(run.edges, np.arange(len(rows) + 1) - 0.5, cells, cmap=shades, vmin=0, vmax=1, ec="white", lw=0.4)
    has_figures = len(run.periods) <= _MAX_PERIODS_WITH_FIGURES
    for row, period in np.argwhere(is_running & has_figures):
        text = f"{mw[row, period]:.{1 if mw[row, period] < 9.95 else 0}f}"
        axes.text(run.periods[period], row, text, ha="center", va="center_baseline", size=7.5)
    labels = [plain(row.name, 28) + ("" if has_figures else f" (to {row.mw.max():,.0f})") for row in rows]
    axes.set_yticks(range(len(rows)), labels, size=8.5)
    axes.set_ylim(len(rows) - 0.5, -0.5)
    axes.tick_params(axis="y", length=0, pad=6)
    axes.grid(False)


def _draw_starts(axes: Axes, run: Run, rows: list[PlanRow]) -> None:
    starts = {number: row.starts for number, row in enumerate(rows) if row.starts is not None}
    if not starts:
        return
    marks = np.array([(edge, number) for number, when in starts.items() for edge in run.edges[:-1][when]])
    if len(marks):
        axes.plot(*marks.T, ">", color=RED, markersize=5, clip_on=False, label=f"Start ({len(marks):,} in all)")
    counts = axes.secondary_yaxis("right")
    counts.set_yticks(list(starts), [str(when.sum()) for when in starts.values()], size=8.5)
    counts.set_ylabel("Starts")
    counts.tick_params(length=0)
    counts.spines["right"].set_visible(False)


@plot
def planned_levels(result: xr.Dataset, scenario: Any = None) -> Figure:
    """The producer's reservoirs between their limits, in the likeliest scenario by default."""
    run = _one_scenario(result, scenario, "the plan of levels")
    names = own_stations(run)
    if not names:
        raise InputError("the producer has no reservoir in this run")
    columns = min(len(names), _LEVEL_COLUMNS)
    rows = math.ceil(len(names) / columns)
    figure, grid = panels(rows, columns, 0.9 + 1.35 * rows, sharex=True)
    for number, (axes, name) in enumerate(zip(grid.flat, names, strict=False)):
        _draw_level(axes, run, name)
        axes.set(title=plain(name, 80 // columns), ylabel="" if number % columns else "hm³")
        axes.yaxis.set_major_locator(MaxNLocator(3))
        thousands(axes.yaxis)
        if number >= len(names) - columns:
            run.label_periods(axes)
            axes.tick_params(labelbottom=True)
    for axes in grid.flat[len(names) :]:
        axes.remove()
    legend_below(figure)
    return figure


def _draw_level(axes: Axes, run: Run, name: str) -> None:
    system = run.system
    scenario = next(one for one in system.scenarios if one.name == run.likeliest_scenario)
    station = system.station_names.index(name)

    def hm3(change: np.ndarray | float) -> np.ndarray:
        return np.asarray((scenario.initial[station] + change) * HM3_PER_M3S_HOUR * system.hours)

    floor = np.maximum(scenario.storage_min[station], scenario.level_floor[station])
    run.draw_steps(
        axes, hm3(scenario.storage_ceiling[station]), color=GREY, linewidth=1, linestyle="--", label="Limits"
    )
    run.draw_steps(axes, hm3(floor), color=GREY, linewidth=1, linestyle="--")
    if scenario.final_min[station] > floor[-1]:
        end = hm3(scenario.final_min[station])
        axes.plot(run.edges[-1], end, "<", color=INK, clip_on=False, label="Lowest end level allowed", zorder=3)
    level = np.append(hm3(0.0), run.data["storage"].sel(station=name).values[0])
    axes.plot(run.edges, level, color=BLUE, label="Stored water")
