"""A rival spills only while its water is worth no more than where the spill arrives.

If om'+ < v, all spill beyond the minimum lies in spells below a threshold just above om'+, and each of those ends
full. So the station spills at most what separate spells can have to spare, plus what is spilled into it.
"""

import numpy as np

from hpcrun.lp.program import Program, Sum
from hpcrun.lp.tolerances import CHECKED_WATER, JUST_BELOW, TIE
from hpcrun.methods.bilevel.bound.spells import HIGH, LOW, Ranges, Spells
from hpcrun.problem.waterways import TURBINE


def add_spill_limits(program: Program, ranges: Ranges, outflow: np.ndarray) -> None:
    """`outflow` are the columns of all stations."""
    system = ranges.market.system
    scenario = ranges.market.scenario
    spill = outflow[:, -1]
    worth_below = ranges.below(HIGH)[:, -1]
    for station in system.rival_stations:
        keeps = ranges.water[LOW, station] > worth_below[station] + TIE
        program.upper[spill[station, keeps]] = program.lower[spill[station, keeps]]
        threshold = worth_below[station].max() + JUST_BELOW
        spills_freely = np.isinf(scenario.outlet_max[station, -1]).all()
        if spills_freely and not keeps.all() and threshold <= scenario.rivals_terminal_value[station]:
            # All of its spill lies in spells below the threshold, which end full.
            spare = max(Spells(ranges, LOW, np.array([threshold])).spare_of_all(station).item(), 0)
            above = list({arc.source for arc in system.waterways.into(station) if arc.outlets != TURBINE})
            most = spare + scenario.outlet_min[station, -1].sum() + CHECKED_WATER
            # spill <= what those spells can have to spare + what is spilled into the station
            program.at_most("spill_in_spells", (), most, Sum(1, spill[station]), Sum(-1, spill[above], 2))
