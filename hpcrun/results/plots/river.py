"""Water along the river: what each station stores, discharges and spills."""

import math
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from hpcrun.errors import InputError
from hpcrun.results.plots.run import BAND, Run, choose, weighted_quantiles
from hpcrun.results.plots.style import BLUE, GREEN, INK, RED, corner_note, from_zero, legend_below, panels, plain, plot

MAX_STATIONS = 30
_MAX_IN_ONE_COLUMN = 6


@plot
def reservoirs(result: xr.Dataset, stations: list[str] | None = None, scenario: Any = None) -> Figure:
    """Stored water, discharge and spill at each station, upstream first. A long river goes on in a second column.

    The default `stations` are all of them, or in a large system those on the producer's rivers.
    """
    run = Run.of(result, scenario)
    names = [choose(run.data, "station", name) for name in stations] if stations else default_stations(run)
    if not names:
        raise InputError("this run has no hydro stations")
    columns = 1 if len(names) <= _MAX_IN_ONE_COLUMN else 2
    rows = math.ceil(len(names) / columns)
    figure, grid = panels(rows, 2 * columns, 0.8 + 1.4 * rows, sharex=True)
    pairs = np.concatenate(np.split(grid, columns, axis=1))
    has_rivals = not set(run.data["station"].values) <= set(run.own_units)
    for number, ((stored, flow), name) in enumerate(zip(pairs, names, strict=False), 1):
        title = f"{number}. " * (columns > 1) + plain(name, 36 // columns)
        stored.set(title=title + (" (producer)" if has_rivals and name in run.own_units else ""), ylabel="hm³")
        flow.set(title=f"{title}, flow" if columns == 1 else "Flow", ylabel="m³/s")
        _draw_storage(stored, run, name)
        _draw_flow(flow, run, name)
        for axes in (stored, flow):
            axes.yaxis.set_major_locator(MaxNLocator(3 if columns > 1 else 4))
            if number in (rows, len(names)):
                run.label_periods(axes)
                axes.tick_params(labelbottom=True)
    for axes in pairs[len(names) :].flat:
        axes.remove()
    legend_below(figure)
    return figure


def default_stations(run: Run) -> list[str]:
    """Whole rivers, the producer's first. Only a system with too many stations loses the rivals' rivers."""
    names = run.data["storage"].dropna("station", how="all")["station"].values.tolist()
    if run.problem is None:
        return list(names[:MAX_STATIONS])
    course = {name: [name] for name in names}
    for way in course.values():
        while below := run.problem.units[way[-1]].downstream:
            way.append(below)
    own_rivers = {course[name][-1] for name in names if name in run.own_units}
    names.sort(key=lambda name: (course[name][-1] not in own_rivers, course[name][-1], -len(course[name])))
    if len(names) > MAX_STATIONS:
        names = [name for name in names if course[name][-1] in own_rivers] or names
    return list(names[:MAX_STATIONS])


def _draw_flow(axes: Axes, run: Run, name: str) -> None:
    station = run.data[["discharge", "spill"]].sel(station=name)
    is_lake = run.problem is not None and run.problem.units[name].is_lake
    release = station["spill"] if is_lake else station["discharge"].sum("turbine_segment")
    drawn = [run.draw_spread(axes, release, GREEN, "Discharge")]
    if not is_lake and station["spill"].max() > 1e-6:
        drawn.append(run.mean(station["spill"]))
        run.draw_steps(axes, drawn[-1], color=RED, linestyle="--", linewidth=1.2, label="Spill")
    from_zero(axes, *drawn)
    if run.problem:
        unit = run.problem.units[name]
        delay = f" in {unit.delay_h:g} h" if unit.delay_h else ""
        corner_note(axes, f"to {plain(unit.downstream, 18)}{delay}" if unit.downstream else "the last station")


def _draw_storage(axes: Axes, run: Run, name: str) -> None:
    """Draws the change since the start: scenarios begin at levels far further apart than a day can move them."""
    storage = run.data["storage"].sel(station=name).values
    initial = _given_levels(run, name, "initial_hm3")
    times, label = run.edges[1:], "Stored water"
    if initial is not None:
        times, label = run.edges, "Stored water, change since the start"
        storage = np.column_stack([initial, storage]) - initial[:, None]
        if run.problem and (reservoir := run.problem.units[name].reservoir):
            decimals = 0 if reservoir.max_hm3 >= 100 else 2
            start, size = (f"{level:,.{decimals}f}" for level in (run.weights @ initial, reservoir.max_hm3))
            corner_note(axes, f"starts at {start} of {size} hm³")
        # With a look-ahead, the producer's end levels apply after it.
        ends_later = run.problem is not None and run.problem.look_ahead_hours and name in run.own_units
        if not ends_later and (least := _given_levels(run, name, "min_final_hm3")) is not None:
            end = run.weights @ (least - initial)
            # An end level far below what the day reaches would flatten it.
            if end >= storage.min() - np.ptp(storage) - 1e-6:
                axes.plot(times[-1], end, "<", color=INK, clip_on=False, label="Lowest end level allowed", zorder=3)
    if len(storage) > 1:
        axes.fill_between(times, *weighted_quantiles(storage, run.weights, BAND), color=BLUE, alpha=0.2, linewidth=0)
    axes.plot(times, run.weights @ storage, color=BLUE, label=label, marker="o" if len(times) < 6 else "")
    if np.ptp(storage) < 1e-6:
        axes.set_ylim(round(storage.mean(), 6) - 0.1, round(storage.mean(), 6) + 0.1)


def _given_levels(run: Run, name: str, key: str) -> np.ndarray | None:
    """By scenario; None unless the problem gives the level in each."""
    scenarios = run.problem.scenarios if run.problem else {}
    labels = run.data["scenario"].values.tolist()
    if any(label not in scenarios or name not in getattr(scenarios[label], key) for label in labels):
        return None
    return np.array([getattr(scenarios[label], key)[name] for label in labels])
