"""Puts the producer's problem and the optimality conditions of every clearing into one MILP."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from hpcrun.lp.program import Family, Program
from hpcrun.market.bids import Bids, Curve
from hpcrun.market.outcome import ReserveOutcome
from hpcrun.market.water_prices import longest_path
from hpcrun.methods.bilevel.bound.spells import Ranges
from hpcrun.methods.bilevel.kkt import reserve
from hpcrun.methods.bilevel.kkt.cells import ABSENT, Cells, Place
from hpcrun.methods.bilevel.kkt.complementarity import CurveColumns
from hpcrun.methods.bilevel.kkt.day_ahead import Breakpoints, ClearingColumns, add_clearing
from hpcrun.position.model import Position, add_position
from hpcrun.position.offers import free_offers
from hpcrun.position.outcome import Outcome, Solution, solution
from hpcrun.problem.products import FCR_N, Rules


class Part(NamedTuple):
    """The families of the bids, or of one scenario. `places` has those of the optimality conditions."""

    columns: list[Family]
    rows: list[Family]
    places: dict[str, Place]


@dataclass(frozen=True, eq=False)
class KktModel:
    """The MILP, whose objective is in EUR, and the columns that a solution is read from."""

    program: Program
    day_ahead_curves: CurveColumns
    fcr_curves: CurveColumns
    clearings: list[ClearingColumns]
    positions: list[Position]
    parts: list[Part]  # the bids first, then each scenario
    is_proven: bool  # whether every big-M is, so that the MILP's bound is one

    def bids_in(self, values: np.ndarray) -> Bids:
        def curve(columns: CurveColumns) -> Curve:
            price = np.maximum.accumulate(values[columns.price])
            return Curve(price.swapaxes(0, 1), values[columns.volume].clip(0).swapaxes(0, 1))

        has_fcr = self.clearings[0].market.system.has_fcr
        return Bids(curve(self.day_ahead_curves), {FCR_N: curve(self.fcr_curves)} if has_fcr else {})

    def columns(self, index: int, name: str) -> np.ndarray:
        """One scenario's family of variables as a whole array, with ABSENT where it has no member."""
        part = self.parts[index + 1]
        numbers = next(family.numbers for family in part.columns if family.name == name)
        if name not in part.places:
            return numbers
        columns = np.full(part.places[name].where.shape, ABSENT)
        columns[part.places[name].where] = numbers.ravel()
        return columns

    def solution_in(self, values: np.ndarray) -> Solution:
        """The clearings as the model has them."""
        outcomes = [self._outcome(index, values) for index in range(len(self.clearings))]
        return solution(self.clearings[0].market.system, self.bids_in(values), outcomes)

    def _outcome(self, index: int, values: np.ndarray) -> Outcome:
        def read(name: str) -> np.ndarray:
            columns = self.columns(index, name)
            return np.where(columns == ABSENT, 0.0, values[columns])

        market = self.clearings[index].market
        position = self.positions[index]
        schedule = position.plant.schedule_at(values)
        reserves = {}
        if market.system.has_fcr:
            sold = read("rival_reserve")
            sold[market.system.own] = values[position.sales[FCR_N]]
            reserves[FCR_N] = ReserveOutcome(read("fcr_price"), sold, read("fcr_shortage"))
        return Outcome(
            da_price=read("da_price"),
            da_dispatch=market.seller_dispatch(values[self.clearings[index].schedule]),
            da_shortage=read("da_shortage"),
            line_flow=read("line_flow"),
            outflow=schedule.outflow,
            storage=schedule.storage,
            clearing_water_dual=read("clearing_water_dual"),
            reserves=reserves,
            schedule=schedule,
            sell=values[position.sell],
            buy=values[position.buy],
            undeliverable=values[position.undeliverable],
            unsold=values[position.unsold],
            producer_water_dual=np.full(market.storage.shape, np.nan),
        )


def _add_bid_prices(cells: Cells, market: str, rules: Rules, price_range: np.ndarray) -> np.ndarray:
    """By segment, bidder and period. A bid beyond the range of the prices does no more than one at its end."""
    low, high = np.clip(price_range, rules.min_bid, rules.max_bid)
    starts = np.isin(np.arange(low.shape[1]), rules.block_starts)
    blocks = cells.over("strategic_unit period", low.shape).only(starts)
    price = blocks.each("segment", rules.segments).variables(f"{market}_offer_price", low, high)
    # price <= price of the next step
    blocks.each("segment", len(price[1:])).at_most(f"{market}_prices_ascend", 0, (1, price[:-1]), (-1, price[1:]))
    return price[..., rules.block_starts[rules.block]]


def _finite(ranges: Ranges) -> Ranges:
    """Where no limit on a water price is proven, assumes that of a river with whole flow times."""
    assumed = longest_path(ranges.market.system, ranges.market.scenario, ranges.market.system.rival_stations)
    return replace(ranges, water=np.nan_to_num(ranges.water, posinf=assumed, neginf=-assumed))


def _next_part(cells: Cells, parts: list[Part]) -> Part:
    """The families that are in none of the parts so far."""
    columns = sum(len(part.columns) for part in parts)
    rows = sum(len(part.rows) for part in parts)
    return Part(cells.program.column_families[columns:], cells.program.row_families[rows:], cells.places)


def build(
    ranges: Sequence[Ranges], check_time: Callable[[], None], breakpoints: Sequence[Breakpoints] | None
) -> KktModel:
    """The paper's model, or with `breakpoints` one whose FCR-N revenue is exact. Both are relaxations."""
    system = ranges[0].market.system
    program = Program()
    cells = Cells(program, {})
    offers = free_offers(program, system)
    prices = np.array([one.price[:, system.bus[system.own]] for one in ranges])
    da_range = np.array([prices[:, 0].min(0), prices[:, 1].max(0)])
    fcr_range = np.array([system.fcr.min_bid, system.fcr.max_bid])
    da_curves = CurveColumns(_add_bid_prices(cells, "da", system.day_ahead, da_range), offers.energy)
    fcr_curves = CurveColumns(
        _add_bid_prices(cells, "fcr", system.fcr, fcr_range), offers.reserves.get(FCR_N, offers.energy[:0])
    )
    parts = [_next_part(cells, [])]
    clearings = []
    positions = []
    for index, of_scenario in enumerate(ranges):
        check_time()
        market = of_scenario.market
        cells = Cells(program, {})
        weight = system.hours * market.scenario.probability
        schedule = market.embed(program)[0]
        position = add_position(program, market, schedule, offers)
        positions.append(position)
        program.maximise(position.objective, weight)
        points = None if breakpoints is None else breakpoints[index]
        clearings.append(add_clearing(cells, _finite(of_scenario), schedule, da_curves, points))
        program.reward(clearings[-1].revenue, weight)
        if system.has_fcr:
            exact = breakpoints is not None
            revenue = reserve.add_optimality(cells, market, schedule, position.sales[FCR_N], fcr_curves, exact)
            program.reward(revenue, weight)
        parts.append(_next_part(cells, parts))
    is_proven = all(np.isfinite(of_scenario.water).all() for of_scenario in ranges)
    return KktModel(program, da_curves, fcr_curves, clearings, positions, parts, is_proven)
