"""The water values that a run's bids rest on."""

import numpy as np

from hpcrun.report.blocks import NOTHING, Column, Table, number
from hpcrun.results.plots.plan import own_stations
from hpcrun.results.plots.run import Run


def water_value_table(run: Run) -> Table:
    varies = {"Lowest": np.min, "Highest": np.max}
    stations = own_stations(run)
    values = run.data["water_value"].sel(station=stations).transpose("scenario", "station").values
    if not (np.ptp(values, axis=0) > 0.005).any():
        varies = {}
    group = "Water value (EUR/MWh)"
    columns = [Column("Reservoir", numeric=False), Column("Expected" if varies else "At the start", group)]
    columns += [Column(title, group) for title in varies]
    columns.append(Column("Expected", "End level (hm³)"))
    rows = []
    for name, value in zip(stations, values.T, strict=True):
        end = run.weights @ run.data["storage"].sel(station=name).values[:, -1]
        figures = [run.weights @ value, *(extreme(value) for extreme in varies.values()), end]
        rows.append([name, *(number(figure, 2) for figure in figures)])
    caption = "At the starting level, for each MWh that the water gives on its way down the river."
    if np.isnan(values).any():
        caption += f" A {NOTHING} marks water that passes no turbine."
    if run.problem is not None and run.problem.look_ahead_hours:
        caption += f" They apply to what is left {run.problem.look_ahead_hours:g} hours after the bid day."
    return Table(columns, rows, "Water values used.", caption)
