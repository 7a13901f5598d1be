"""Cases: a scenario together with a regime of one rival station. Without regimes, a scenario has one case.

Each case has its own modes, its own multipliers for that station and the producer's just above, and a price for being
chosen. A scenario's value in a period is that of its best case, and the rivers' LP pays for weights and flows by
case. A true clearing picks the same regime and flows on both sides, so these payments cancel.
"""

import numpy as np

from hpcrun.lp.program import Program, Sum
from hpcrun.methods.bilevel.bound.by_period.pieces import own_segments, rival_segments
from hpcrun.methods.bilevel.bound.duality import uncertain_stretches
from hpcrun.methods.bilevel.bound.regimes import Regimes, follows_regimes
from hpcrun.methods.bilevel.bound.spells import Ranges


def followed_station(ranges: Ranges) -> int | None:
    """A rival below the producer whose neighbours' water prices are known, so that its regime says what it does.

    Cases multiply the work, so the station must have most of the MW whose water price is not known.
    """
    capacity = ranges.market.scenario.capacity[ranges.market.system.station_seller].sum(1)
    stretches = [stretch.stations for stretch in uncertain_stretches(ranges)]
    uncertain = sum(capacity[stations].sum() for stations in stretches)
    for station, *others in stretches:
        if not others and 2 * capacity[station] > uncertain and follows_regimes(ranges, station):
            return int(station)
    return None


class CaseRegimes(Regimes):
    """Adds what the periods choose: each regime's weight, and in it the discharge here and just above."""

    def __init__(self, program: Program, ranges: Ranges, outflow: np.ndarray, station: int) -> None:
        super().__init__(program, ranges, outflow, station)
        system = self.system
        weight = self.weight
        program.equal("one_regime", (), 1, Sum(1, weight[:, 0]))
        discharge = {station: self.flow}
        for above, rows in self.sent_dear.items():
            discharge[above] = sent = program.variables("regime_sent", weight.shape)
            program.equal("sent_of_regimes", system.periods, 0, Sum(1, sent), Sum(-1, outflow[above, :-1]))
            for regime, part in enumerate(sent[:, : rows.shape[1]]):
                program.add(rows[:regime], part, -1)
        # By station, regime and period.
        self.discharge = np.array(list(discharge.values()))
        of_segment = np.hstack([rival_segments(system), own_segments(system)])[0]
        # By station and turbine segment.
        self.has_segment = 1.0 * (np.array(list(discharge))[:, None] == of_segment)
        most = self.scenario.outlet_max[list(discharge), :-1].sum(1)[:, None]
        # discharge <= its largest x weight
        program.at_most("regime_discharge_limit", self.discharge.shape, 0, (1, self.discharge), (-most, weight))
