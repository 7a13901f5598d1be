"""One period at given multipliers: the most that any offers in a box can earn."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hpcrun.lp.tolerances import EQUAL
from hpcrun.methods.bilevel.bound.by_period.gains import Gains, gains_of, prices_used
from hpcrun.methods.bilevel.bound.by_period.layers import ModeBoxes
from hpcrun.methods.bilevel.bound.by_period.longest_path import longest_curve_path, on_curve
from hpcrun.methods.bilevel.bound.by_period.offers import OfferBox, RelaxedSales, all_offers
from hpcrun.methods.bilevel.bound.by_period.pieces import own_segments, rival_segments
from hpcrun.methods.bilevel.bound.by_period.producer import Producer
from hpcrun.methods.bilevel.bound.by_period.values import PIECES, PRICE, SALE, PeriodModes, Terms, cell_values, outcomes
from hpcrun.methods.bilevel.bound.by_period.water import Multipliers, Response
from hpcrun.methods.bilevel.bound.spells import HIGH, LOW
from hpcrun.problem.system import System


@dataclass(frozen=True, eq=False)
class Node:
    """No offers in `box` earn more than `bound`. The rest describes the relaxed solution."""

    bound: float
    box: OfferBox
    edges: np.ndarray
    curve: np.ndarray  # by layer: the cell of the volume offered up to it
    cell: np.ndarray  # by scenario
    sales: RelaxedSales

    def __lt__(self, other: "Node") -> bool:
        return self.bound > other.bound


class _Relaxed(NamedTuple):
    """The best curve in a box, and by case what is best on it."""

    bound: float
    curve: np.ndarray
    terms: Terms
    value: np.ndarray  # -inf where the curve misses the case
    mode: np.ndarray
    cell: np.ndarray


class Subproblem:
    def __init__(
        self,
        system: System,
        period: int,
        tops: np.ndarray,
        scenario_of: np.ndarray,
        by_scenario: list[tuple[PeriodModes, ModeBoxes]],
    ) -> None:
        """`scenario_of` is by case."""
        self.system = system
        self.period = period
        self.tops = tops
        self.scenario_of = scenario_of
        self.first_cases = np.flatnonzero(np.diff(scenario_of, prepend=-1))
        self.producer = Producer(system, period, scenario_of)
        modes, boxes = (map(np.concatenate, zip(*part, strict=True)) for part in zip(*by_scenario, strict=True))
        self.modes = PeriodModes(*modes)
        self.boxes = ModeBoxes(*boxes)
        self.all_offers = all_offers(system, period)
        rules = system.day_ahead
        bottoms = np.r_[-np.inf, tops[:-1]]
        self.may_step = (tops >= rules.min_bid[:, period].min() - EQUAL) & (bottoms < rules.max_bid[:, period].max())

    def even_edges(self, cells: int) -> np.ndarray:
        return np.r_[0.0, np.linspace(0, self.all_offers.energy[HIGH], cells + 1)]

    def gains(self, multipliers: list[Multipliers]) -> Gains:
        return gains_of(self.system, self.period, self.boxes, self.producer, multipliers)

    def _relax(self, gains: Gains, box: OfferBox, edges: np.ndarray) -> _Relaxed | None:
        """None if no offers in the box suit all scenarios."""
        system = self.system
        producer = self.producer
        most = min(box.energy[HIGH], producer.capacity.min() + producer.leeway - box.reserve[LOW, -1])
        if most < box.energy[LOW]:
            return None
        edges = np.concatenate([[0.0, 0.0], edges[(edges > 0) & (edges < most)], [most]])
        own = producer.cells(gains.own_cost, box, edges)
        terms = Terms(self.modes, gains.rivals, own, producer.fcr_levels(box), edges)
        by_case, best_mode = cell_values(terms, len(self.tops))
        values = np.maximum.reduceat(by_case, self.first_cases) if len(by_case) > len(self.first_cases) else by_case
        steps = system.day_ahead.segments * len(system.own)
        bound, curve = longest_curve_path(values, system.probability, self.may_step, steps)
        if bound == -np.inf:
            return None
        value, layer, cell = self._best_on_curve(by_case, curve)
        return _Relaxed(bound, curve, terms, value, best_mode[np.arange(len(value)), layer, cell], cell)

    def _best_of_scenario(self, value: np.ndarray) -> np.ndarray:
        return np.maximum.reduceat(value, self.first_cases)[self.scenario_of]

    def _best_on_curve(self, values: np.ndarray, curve: np.ndarray) -> tuple[np.ndarray, ...]:
        """By case: the best value, layer and cell on the curve; or of all, if the curve misses its scenario."""
        layer, cell = on_curve(curve)
        touched = values[:, layer, cell]
        best = touched.argmax(1)
        value = touched.max(1)
        layer = layer[best]
        cell = cell[best]
        for case in np.flatnonzero(self._best_of_scenario(value) == -np.inf):
            layer[case], cell[case] = np.unravel_index(values[case].argmax(), values.shape[1:])
            value[case] = values[case].max()
        return value, layer, cell

    def solve(self, gains: Gains, box: OfferBox, edges: np.ndarray, known_bound: float = np.inf) -> Node | None:
        if (relaxed := self._relax(gains, box, edges)) is None:
            return None
        case = np.lexsort((-relaxed.value, self.scenario_of))[self.first_cases]
        cell = relaxed.cell[case]
        terms = relaxed.terms
        found = outcomes(terms, len(self.tops), relaxed.mode[case], cell)[case, :PIECES]
        capacity = self.producer.capacity[case]
        intraday = terms.own.intraday[case, cell]
        sales = RelaxedSales(self.system.probability, capacity, intraday, *found.T)
        return Node(min(relaxed.bound, known_bound), box, terms.edges, relaxed.curve, cell, sales)

    def respond(self, multipliers: list[Multipliers], edges: np.ndarray, softness: float) -> Response | None:
        """A relaxed solution, by case. Of two cases, one that earns `softness` less for each MW weighs 1/e as much."""
        system = self.system
        gains = self.gains(multipliers)
        if (relaxed := self._relax(gains, self.all_offers, edges)) is None:
            return None
        behind = self._best_of_scenario(relaxed.value) - relaxed.value
        weight = np.exp(-behind / (softness * self.all_offers.energy[HIGH] + EQUAL))
        weight /= np.add.reduceat(weight, self.first_cases)[self.scenario_of]
        found = outcomes(relaxed.terms, len(self.tops), relaxed.mode[weight > 0], relaxed.cell[weight > 0])
        rivals = self.boxes.least_power[relaxed.mode] + found[:, PIECES:]
        intraday = relaxed.terms.own.intraday[np.arange(len(weight)), relaxed.cell]
        own = self.producer.power(gains.own_cost.per_mw, found[:, SALE] + intraday)
        rival_count, own_count = (len(segments(system)[0]) for segments in (rival_segments, own_segments))
        price = prices_used(system, gains, self.boxes, relaxed.mode, rivals, found[:, PRICE])
        return Response(weight, price, np.hstack([rivals[:, :rival_count], own[:, :own_count]]))
