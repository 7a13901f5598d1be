"""One scenario, with free bids unless some are given, as a choice of one mode in each period.

The rivers still link the periods. With a copy of the dispatch for each mode, the LP is the convex hull period by
period. FCR-N revenue is credited at the mode's highest price, and day-ahead revenue by its McCormick envelope.
"""

from dataclasses import dataclass

import numpy as np

from hpcrun.lp.answer import Answer
from hpcrun.lp.program import Program, Sum
from hpcrun.lp.tolerances import EQUAL, TIE
from hpcrun.market.bids import Bids
from hpcrun.market.outcome import ReserveOutcome
from hpcrun.methods.bilevel.bound.copies import Batch, Copies, Sales, add_copies
from hpcrun.methods.bilevel.bound.duality import RiverDuality, uncertain_stretches
from hpcrun.methods.bilevel.bound.mode_regimes import ModeRegimes
from hpcrun.methods.bilevel.bound.modes import Modes, intersect, joined, least_room, sells_all_room, tighten
from hpcrun.methods.bilevel.bound.spells import HIGH, LOW, Ranges
from hpcrun.methods.bilevel.bound.spill import add_spill_limits
from hpcrun.methods.bilevel.bound.turbines import add_flow_chord, uses_best_first
from hpcrun.position.model import add_position
from hpcrun.position.offers import fixed_offers, offers_of_sale
from hpcrun.problem.products import FCR_N

# A mode with less weight counts as unused.
_LEAST_WEIGHT = 1e-5


@dataclass(frozen=True, eq=False)
class Usage:
    """The modes that a solution uses, and what happens in each as if its weight were 1."""

    modes: Modes
    weight_column: np.ndarray
    weight: np.ndarray
    price: np.ndarray  # mode, bus
    power: np.ndarray  # mode, unit
    flow: np.ndarray  # mode, line
    reserve: np.ndarray  # mode
    overclaimed: np.ndarray  # mode, bus: what the envelopes' error in the rivers' sales is worth to the producer


@dataclass(frozen=True, eq=False)
class Hint:
    """Where a relaxed solution points the search. It is no true clearing."""

    sold: np.ndarray  # strategic unit, period
    release: np.ndarray  # own station, outlet, period
    # These are of the mode that weighs most in each period.
    da_price: np.ndarray
    da_dispatch: np.ndarray
    fcr_price: np.ndarray
    fcr_dispatch: np.ndarray
    water_price: np.ndarray  # station, period; NaN where it is not known

    @property
    def reserves(self) -> dict[str, ReserveOutcome]:
        return {FCR_N: ReserveOutcome(self.fcr_price, self.fcr_dispatch, np.zeros_like(self.fcr_price))}


def _accepted(bid_price: np.ndarray, bid_volume: np.ndarray, period: np.ndarray, price: np.ndarray) -> np.ndarray:
    """The range of each curve's accepted volume, for ranges of prices: mode, strategic unit, 2."""
    bid, volume = (part[:, :, period].transpose(1, 2, 0)[..., None] for part in (bid_price, bid_volume))
    return (volume * (bid <= price + TIE / 10)).sum(0)


class Relaxation:
    """Modes are added and retired in place, so that each LP starts from the basis of the one before."""

    def __init__(self, ranges: Ranges, with_regimes: list[int], bids: Bids | None = None) -> None:
        self.ranges = ranges
        self.bids = bids
        self.program = Program()
        market = ranges.market
        system = ranges.market.system
        program = self.program
        self.columns, rows = market.embed(program)
        # The modes hold the bus balances.
        program.drop(rows[market.bus_balance])
        self.sold = self.columns[market.sale]
        offers = offers_of_sale(self.sold) if bids is None else fixed_offers(program, bids)
        position = add_position(program, market, self.columns, offers)
        program.maximise(position.objective)
        price = program.variables("price", market.shortage.shape, ranges.price[LOW] - 1, ranges.price[HIGH])

        # Rows that say that the modes' copies add up to the period's variables.
        self.one_mode = program.equal("one_mode", system.periods, 1)
        self.total_price = program.equal("price_of_modes", price.shape, 0, (-1, price))
        self.total_power = program.equal("power_of_modes", market.dispatch.shape, 0)
        market.add_dispatch(program, self.total_power, self.columns, np.arange(len(system.role)), -1)
        self.total_reserve = program.equal("reserve_of_modes", self.sold.shape, 0)
        if system.has_fcr:
            program.add(self.total_reserve, position.sales[FCR_N], -1)
        traded = (-1, self.sold), (-1, position.sell), (1, position.buy)
        self.total_output = program.equal("output_of_modes", self.sold.shape, 0, *traded)

        outflow = self.columns[market.outflow]
        add_spill_limits(program, ranges, outflow)
        self.regimes = {station: ModeRegimes(program, ranges, outflow, station) for station in with_regimes}
        self.rivers = [
            RiverDuality(program, ranges, self.columns, price, stretch, self.regimes)
            for stretch in uncertain_stretches(ranges)
            # Regimes say all about a lone station.
            if len(stretch.stations) > 1 or stretch.stations[0] not in with_regimes
        ]
        self.turbine_flows = {}
        for station in (s for s in system.rival_stations if uses_best_first(market, s) and s not in with_regimes):
            useful = outflow[station, system.outlet_yield[station] > 0]
            # discharge <= sum over the modes of the chord of flow against power
            self.turbine_flows[station] = program.at_least("flow_below_chords", system.periods, 0, Sum(-1, useful))
        self.batches: list[tuple[Batch, list[list[Sales]]]] = []

    def add(self, modes: Modes) -> None:
        if self.bids is not None:
            own = self.ranges.market.system.own
            local = modes.price[:, self.ranges.market.system.bus[own]]
            accepted = _accepted(self.bids.da_price, self.bids.da_volume, modes.period, local)
            modes.power[:, own] = intersect(modes.power[:, own], accepted)
            modes = tighten(self.ranges, modes)
        if not len(modes):
            return
        program = self.program
        system = self.ranges.market.system
        period = modes.period
        weight = program.variables("mode_weight", len(modes), 0, 1)
        # Only the rivers' duality can hold a price below the top of its range.
        prices = modes.price if self.rivers else modes.price[..., [HIGH, HIGH]]
        price, power, flow = (add_copies(program, box, weight) for box in (prices, modes.power, modes.flow))
        self._add_balance(modes, power, flow)
        reserve = self._add_reserve(modes, power)
        output = self._add_output(period, power.of(system.own), reserve)
        batch = Batch(modes, weight, price, power, flow, reserve, output, np.ones(len(modes), bool))
        program.add(self.one_mode[period], weight)
        price.add_to(program, self.total_price.T[period])
        power.add_to(program, self.total_power.T[period])
        program.add(self.total_reserve.T[period], reserve)
        program.add(self.total_output.T[period], batch.output)
        for bus in set(system.bus[system.own]):
            revenue = batch.add_sales(program, bus, system.own[system.bus[system.own] == bus])
            program.reward(revenue.columns, revenue.factors)
        for station, rows in self.turbine_flows.items():
            add_flow_chord(
                program, rows[period], self.ranges.market, station, period, power.of(system.station_seller[station])
            )
        for regimes in self.regimes.values():
            regimes.add(batch)
        self.batches.append((batch, [river.add(batch) for river in self.rivers]))

    def retire(self, weight_columns: np.ndarray, undo: bool = False) -> None:
        for batch, _ in self.batches:
            batch.is_live[np.isin(batch.weight, weight_columns)] = undo
        self.program.upper[weight_columns] = undo

    def live_modes(self) -> Modes:
        return joined([batch.modes.take(np.flatnonzero(batch.is_live)) for batch, _ in self.batches])

    def live_columns(self, period: int | None = None) -> np.ndarray:
        """The weights of the live modes, in their order."""
        chosen = [batch.is_live & ((batch.modes.period == period) | (period is None)) for batch, _ in self.batches]
        return np.concatenate([batch.weight[live] for (batch, _), live in zip(self.batches, chosen, strict=True)])

    def usage(self, answer: Answer) -> Usage:
        assert answer.values is not None
        values = answer.values
        modes = []
        parts = []
        for batch, sales in self.batches:
            weight = values[batch.weight]
            if not (used := np.flatnonzero(weight > _LEAST_WEIGHT)).size:
                continue
            price, power, flow = (copies.per_weight(values) for copies in (batch.price, batch.power, batch.flow))
            scale = np.maximum(weight, EQUAL)
            overclaimed = np.zeros_like(price)
            for river, of_river in zip(self.rivers, sales, strict=True):
                assert answer.duals is not None
                for bus, claimed in zip(river.units_by_bus, of_river, strict=True):
                    overclaimed[:, bus] += answer.duals[river.inequality] * claimed.error(values, scale)
            reserve = values[batch.reserve].sum(1) / scale
            modes.append(batch.modes.take(used))
            parts.append([part[used] for part in (batch.weight, weight, price, power, flow, reserve, overclaimed)])
        return Usage(joined(modes), *(np.concatenate(part) for part in zip(*parts, strict=True)))

    def hint(self, values: np.ndarray, usage: Usage) -> Hint:
        market = self.ranges.market
        system = self.ranges.market.system
        order = np.lexsort((-usage.weight, usage.modes.period))
        main = order[np.unique(usage.modes.period[order], return_index=True)[1]]
        water = np.where(np.diff(self.ranges.water, axis=0)[0] > EQUAL, np.nan, self.ranges.water[HIGH])
        for station, regimes in self.regimes.items():
            water[station] = regimes.limits[values[regimes.weight].argmax(0), HIGH]
        release = values[self.columns[market.outflow[system.own_stations]]]
        power = usage.power[main].T
        modes = usage.modes.take(main)
        prices = modes.price[..., HIGH].T, modes.fcr_price[:, 0, HIGH]
        return Hint(values[self.sold], release, prices[0], power, prices[1], np.zeros_like(power), water)

    def _add_balance(self, modes: Modes, power: Copies, flow: Copies) -> None:
        program = self.program
        market = self.ranges.market
        system = self.ranges.market.system
        demand = market.scenario.demand.T[modes.period]
        # dispatch + shortage + net import = demand x weight
        balance = program.equal("mode_bus_balance", demand.shape, 0, (-demand, power.weight[:, None]))
        power.add_to(program, balance[:, system.bus])
        add_copies(program, modes.shortage, power.weight).add_to(program, balance)
        flow.add_to(program, balance[:, system.line_to])
        flow.add_to(program, balance[:, system.line_from], -1.0)

    def _add_reserve(self, modes: Modes, power: Copies) -> np.ndarray:
        """The producer sells at most the FCR-N demand that cheaper rivals leave."""
        market = self.ranges.market
        system = self.ranges.market.system
        top = modes.fcr_price[..., HIGH]
        allowed = system.fcr.min_bid.T[modes.period] <= top + EQUAL
        program = self.program
        scenario = market.scenario
        weight = power.weight[:, None]
        most = np.minimum(scenario.capacity[system.own] / 2, scenario.fcr_demand).T[modes.period]
        reserve = program.variables("mode_reserve", allowed.shape, 0, allowed * most, top)
        if self.bids is not None:
            accepted = _accepted(self.bids.fcr_price, self.bids.fcr_volume, modes.period, modes.fcr_price)
            least = np.minimum(accepted[..., LOW], modes.power[:, system.own, LOW])
            # min(offered below the price, least sale) x weight <= reserve <= offered within the price x weight
            program.at_least("mode_reserve_below_price", reserve.shape, 0, (1, reserve), (-least, weight))
            program.at_most("mode_reserve_within_offer", reserve.shape, 0, (1, reserve), (-accepted[..., HIGH], weight))
        start, slope = least_room(self.ranges, modes)
        all_room = sells_all_room(self.ranges, modes)
        minimum = scenario.droop_minimum.T[modes.period] * ~system.is_own
        left = scenario.fcr_demand[modes.period] - np.where(all_room, start, minimum).sum(1)
        rivals = Sum((slope * all_room * (power.extra >= 0)).T, power.extra.T)
        # reserve + the cheaper rivals' chords + the others' droop minimums <= FCR-N demand x weight
        program.at_most("mode_fcr_balance", len(modes), 0, Sum(1, reserve.T), (-left, power.weight), rivals)
        return reserve

    def _add_output(self, period: np.ndarray, sold: Copies, reserve: np.ndarray) -> np.ndarray:
        """The producer's limits on intraday trade and reserve hold in each mode."""
        program = self.program
        system = self.ranges.market.system
        shape = reserve.shape
        capacity = self.ranges.market.scenario.capacity[system.own].T[period]
        output = program.variables("mode_output", shape, 0, capacity)
        weight = np.broadcast_to(sold.weight[:, None], shape)
        # Rows that the box of the sale makes redundant are left out.
        most = program.upper[reserve]
        limit = system.intraday_limit
        low = sold.box[..., LOW] - limit < most
        high = sold.box[..., HIGH] + limit + most > capacity
        # reserve <= output <= capacity x weight - reserve
        program.at_least("mode_downward_headroom", int(low.sum()), 0, (1, output[low]), (-1, reserve[low]))
        headroom = (1, output[high]), (1, reserve[high]), (-capacity[high], weight[high])
        program.at_most("mode_upward_headroom", int(high.sum()), 0, *headroom)
        low = sold.box[..., LOW] < most
        # reserve <= sale
        rows = program.at_least("mode_reserve_within_sale", int(low.sum()), 0, (-1, reserve[low]))
        Copies(sold.box[low], weight[low], sold.extra[low]).add_to(program, rows)
        for sign in (1, -1):
            # |output - sale| <= intraday limit x weight
            rows = program.at_least("mode_intraday_limit", shape, 0, (-sign, output), (limit, weight))
            sold.add_to(program, rows, sign)
        return output
