"""The state that a day's schedule leaves to the next day, and its file."""

from pathlib import Path
from typing import Any

import xarray as xr
import yaml

from hpcrun.scenarios.readers.state_file import FORMAT_VERSION
from hpcrun.scenarios.state import Availability, state_after
from hpcrun.scenarios.study import BuiltProblem
from hpcrun.storage.atomic import atomic_path


def state_left(built: BuiltProblem, result: xr.Dataset) -> dict[str, dict[str, Any]]:
    """By station, after the result's one scenario: its level, the water on its way, and what runs."""
    problem = built.problem
    day = result.isel(scenario=0)

    def by_station(values: xr.DataArray) -> dict[str, Any]:
        return dict(zip(problem.stations, values.transpose("station", ...).to_numpy(), strict=True))

    running = []
    if problem.generators:
        running = day["generator"].values[day["generator_on"].isel(period=-1).values > 0].tolist()
    return state_after(
        problem,
        built.in_transit,
        final_hm3=by_station(day["storage"].isel(period=-1)),
        discharge_m3s=by_station(day["discharge"].sum("turbine_segment")),
        spill_m3s=by_station(day["spill"]),
        running=running,
    )


def write_next_state(built: BuiltProblem, result: xr.Dataset, path: Path) -> list[str]:
    """With the water values of today's state, and its outages that end after midnight. Returns warnings."""
    hours = built.problem.periods * built.problem.period_hours
    state = built.state.lasting(state_left(built, result))
    ended = []
    for name, entry in built.state.items():
        for generator, available in {"": entry, **entry.generators}.items():
            if available.outage_until_h is None:
                if available.outage_from_h is not None or available.capacity_mw is not None:
                    ended.append(generator or name)
            elif available.outage_until_h > hours:
                unit = state.setdefault(name, {})
                owner = unit.setdefault("generators", {}).setdefault(generator, {}) if generator else unit
                owner.update(_outage_after(available, hours))
    heading = f"# The state that the plan for {built.attrs.get('date', 'the day')} leaves. Replace what you measure.\n"
    text = yaml.safe_dump(
        {"format_version": FORMAT_VERSION, **_rounded(state)},
        allow_unicode=True,
        default_flow_style=None,
        sort_keys=False,
        width=120,
    )
    with atomic_path(path) as temporary:
        temporary.write_text(heading + text, encoding="utf-8")
    if not ended:
        return []
    return [f"{path.name} has {', '.join(ended)} fully available; an outage goes on only if outage_until_h says so"]


def _outage_after(available: Availability, hours: float) -> dict[str, float]:
    outage = {
        "outage_from_h": max((available.outage_from_h or 0) - hours, 0),
        "outage_until_h": (available.outage_until_h or 0) - hours,
    }
    if (capacity := available.capacity_mw) is not None:
        outage["capacity_mw"] = capacity[-1] if isinstance(capacity, tuple) else capacity
    return outage


def _rounded(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _rounded(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_rounded(entry) for entry in value]
    return round(value, 7) if isinstance(value, float) else value
