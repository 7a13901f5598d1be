"""Ties a station's regimes to the modes of a scenario's relaxation."""

import numpy as np

from hpcrun.lp.program import Program
from hpcrun.lp.tolerances import EQUAL
from hpcrun.methods.bilevel.bound.copies import Batch, add_copies
from hpcrun.methods.bilevel.bound.modes import intersect, is_empty, station_power
from hpcrun.methods.bilevel.bound.regimes import Regimes
from hpcrun.methods.bilevel.bound.spells import HIGH, LOW, Ranges
from hpcrun.methods.bilevel.bound.turbines import add_flow_chord, flow_for, segment_ends


class ModeRegimes(Regimes):
    """Flow is convex in power: it lies above the line of each segment, and below the chord of each mode."""

    def __init__(self, program: Program, ranges: Ranges, outflow: np.ndarray, station: int) -> None:
        super().__init__(program, ranges, outflow, station)
        weight = self.weight
        flow = self.flow
        market = ranges.market
        # a regime's weight = the sum of its shares of the modes
        self.total_weight = program.equal("regime_of_modes", weight.shape, 0, (-1, weight))
        power = program.variables("regime_power", weight.shape)
        yields = self.system.outlet_yield[station]
        periods = np.arange(self.system.periods)
        for rate, end in zip(yields[yields > 0], segment_ends(market, station, periods).T, strict=True):
            intercept = flow_for(market, station, periods, end).sum(-1) - end / rate
            # discharge >= intercept x weight + power / yield
            program.at_least("flow_above_segment", weight.shape, 0, (1, flow), (-intercept, weight), (-1 / rate, power))
        self.total_power = program.equal("regime_power_of_modes", weight.shape, 0, (-1, power))
        # discharge <= sum over the modes of the chord of flow against power
        self.below_chords = program.at_least("regime_flow_below_chords", weight.shape, 0, (-1, flow))

    def add(self, batch: Batch) -> None:
        """Shares each mode among the regimes that it allows."""
        program = self.program
        system = self.system
        station = self.station
        modes = batch.modes
        unit = system.station_seller[station]
        period = modes.period[:, None]
        water = intersect(modes.water[:, None, station], self.limits)
        power = station_power(self.ranges, station, period, modes.price[:, None, system.bus[unit]], water)
        power = intersect(power, modes.power[:, None, unit])
        allowed = (water[..., HIGH] > water[..., LOW] + EQUAL) & ~is_empty(power)
        power = np.where(allowed[..., None], np.sort(power), -1)
        # Modes that look the same to this station share their variables.
        keys = np.column_stack([period, power.reshape(len(modes), -1)])
        _, sample, group_of = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        group, regime = np.nonzero(allowed[sample])
        box = power[sample][group, regime]
        when = modes.period[sample][group]
        share = program.variables("mode_in_regime", len(group), 0, 1)
        part = add_copies(program, box[:, None], share).of(0)
        # the shares' weights and powers add up to the modes'
        weights, powers = program.equal("mode_of_regimes", (2, len(sample)), 0)
        program.add(weights[group], share)
        program.add(weights[group_of.ravel()], batch.weight, -1)
        part.add_to(program, powers[group])
        batch.power.of(unit).add_to(program, powers[group_of.ravel()], -1.0)
        program.add(self.total_weight[regime, when], share)
        part.add_to(program, self.total_power[regime, when])
        add_flow_chord(program, self.below_chords[regime, when], self.ranges.market, station, when, part)

        for above, rows in self.sent_dear.items():
            # A mode knows a bidder's output, which is the station's only if it bids alone.
            if (system.plant_bidder == system.station_seller[above]).sum() > 1:
                continue
            dear = modes.water[:, station, LOW, None] >= self.limits[1:, LOW] - EQUAL
            mode, regime = np.nonzero(dear & (period < rows.shape[1]))
            output = batch.output[mode, system.station_seller[above]]
            program.add(rows[regime, modes.period[mode]], output, -1 / system.outlet_yield[above].max())
