"""One period's bound at given prices of water: a best-first search over boxes of offers."""

import heapq
from dataclasses import dataclass

import numpy as np

from hpcrun.bidding.bound.by_period.gains import Gains, gains_of, prices_used
from hpcrun.bidding.bound.by_period.layers import ModeBoxes, rival_segments
from hpcrun.bidding.bound.by_period.offers import Conduct, OfferBox, all_offers, crossing_reserves, excess_offers
from hpcrun.bidding.bound.by_period.producer import Producer, own_segments
from hpcrun.bidding.bound.by_period.staircase import best_staircase
from hpcrun.bidding.bound.by_period.values import PIECES, PeriodModes, Terms, cell_values, outcomes
from hpcrun.bidding.bound.by_period.water import Charges
from hpcrun.bidding.bound.spells import HIGH, LOW
from hpcrun.lp.tolerances import EQUAL
from hpcrun.problem.system import System

_MOST_CELLS = 96
# Of the producer's capacity: a cell this narrow is not split.
_FINEST_CELL = 2e-4
# Of a period's bound: a fault that is worth less is left alone.
_WORTHWHILE = 1e-4
# Times what is at stake in a box: a cell that hides more is split with it, and cells that hide more in its place.
_CHEAP_CELL, _DEAR_CELLS = 0.03, 4.0


@dataclass(frozen=True, eq=False)
class Node:
    """No offers in `box` earn more than `bound`. The rest describes the relaxed solution."""

    bound: float
    box: OfferBox
    edges: np.ndarray
    curve: np.ndarray  # by layer: the cell of the volume offered up to it
    mode: np.ndarray  # by scenario
    cell: np.ndarray  # by scenario
    conduct: Conduct
    rivals_power: np.ndarray  # scenario, piece

    def __lt__(self, other: "Node") -> bool:
        return self.bound > other.bound


class Period:
    def __init__(
        self, system: System, period: int, tops: np.ndarray, by_scenario: list[tuple[PeriodModes, ModeBoxes]]
    ) -> None:
        self.system, self.period, self.tops, self.producer = system, period, tops, Producer(system, period)
        modes, boxes = (map(np.concatenate, zip(*part, strict=True)) for part in zip(*by_scenario, strict=True))
        self.modes, self.boxes = PeriodModes(*modes), ModeBoxes(*boxes)
        self.all_offers, rules = all_offers(system, period), system.day_ahead
        bottoms = np.r_[-np.inf, tops[:-1]]
        self.may_step = (tops >= rules.min_bid[:, period].min() - EQUAL) & (bottoms < rules.max_bid[:, period].max())

    def even_edges(self, cells: int) -> np.ndarray:
        return np.r_[0.0, np.linspace(0, self.all_offers.energy[HIGH], cells + 1)]

    def gains(self, charges: list[Charges]) -> Gains:
        return gains_of(self.system, self.period, self.boxes, self.producer.running_cost, charges)

    def solve(self, gains: Gains, box: OfferBox, edges: np.ndarray, known_bound: float = np.inf) -> Node | None:
        """None if no offers in the box suit all scenarios."""
        system, producer, layers = self.system, self.producer, len(self.tops)
        most = min(box.energy[HIGH], producer.capacity.min() + producer.leeway - box.reserve[LOW, -1])
        if most < box.energy[LOW]:
            return None
        edges = np.concatenate([[0.0, 0.0], edges[(edges > 0) & (edges < most)], [most]])
        own = producer.cells(gains.own_cost, box, edges)
        terms = Terms(self.modes, gains.rivals, own, producer.fcr_levels(box), edges)
        values, best_mode = cell_values(terms, layers)
        np.multiply(values, system.probability[:, None, None], out=values, where=values > -np.inf)
        bound, curve = best_staircase(values, self.may_step, system.day_ahead.segments * len(system.own))
        if bound == -np.inf:
            return None
        scenario, layer, cell = _best_on_curve(values, curve)
        mode = best_mode[scenario, layer, cell]
        found = outcomes(terms, layers, mode, cell)
        conduct = Conduct(system.probability, *found.T[:PIECES], own.intraday[scenario, cell])  # type: ignore[call-arg]
        rivals = self.boxes.least_power[mode] + found[:, PIECES:]
        return Node(min(bound, known_bound), box, edges, curve, mode, cell, conduct, rivals)

    def respond(self, charges: list[Charges], cells: int) -> tuple[np.ndarray, np.ndarray] | None:
        """A coarse relaxed solution, by scenario: prices by bus, and MW by turbine segment, the producer's last."""
        system, gains = self.system, self.gains(charges)
        if (node := self.solve(gains, self.all_offers, self.even_edges(cells))) is None:
            return None
        own = self.producer.power(gains.own_cost, node.conduct.sale + node.conduct.intraday)
        rival_count, own_count = (len(segments(system)[0]) for segments in (rival_segments, own_segments))
        price = prices_used(system, gains, self.boxes, node.mode, node.rivals_power, node.conduct.price)
        return price, np.hstack([node.rivals_power[:, :rival_count], own[:, :own_count]])

    def parts(self, gains: Gains, node: Node) -> list[Node] | None:
        """The node with finer cells, or as two boxes, or both. None if nothing would help."""
        producer, conduct = self.producer, node.conduct
        # Roughly what a MW of output is worth to the producer.
        margin = float(np.abs(producer.buy_price - gains.own_cost[:, :1]).sum()) / len(conduct.sale)
        stake, boxes = max(
            crossing_reserves(node.box, conduct),
            excess_offers(node.box, conduct, producer.capacity, producer.leeway, margin),
            key=lambda split: split[0],
        )
        hidden, worthwhile = self._hidden_in_cells(node, margin), _WORTHWHILE * abs(node.bound)
        wide = np.flatnonzero(hidden > max(worthwhile, _CHEAP_CELL * stake, hidden.max() / 10))
        if stake <= worthwhile and not len(wide):
            return None
        if len(wide) and (stake <= worthwhile or hidden.sum() > _DEAR_CELLS * stake):
            boxes = [node.box]
        edges = np.union1d(node.edges, (node.edges[wide] + node.edges[wide + 1]) / 2)
        return [part for box in boxes if (part := self.solve(gains, box, edges, node.bound))]

    def _hidden_in_cells(self, node: Node, margin: float) -> np.ndarray:
        """By cell: roughly the EUR an hour that the scenarios gain from its width."""
        conduct, width, capacity = node.conduct, np.diff(node.edges), self.producer.capacity
        per_mw = np.abs(conduct.fcr_price) + margin
        at_a_step = np.isin(node.cell, node.curve) * width[node.cell] / 2
        beyond_limits = np.maximum(
            conduct.reserve - conduct.sale, conduct.sale + conduct.reserve - capacity - self.producer.leeway
        )
        stake = conduct.probability * per_mw * np.maximum(at_a_step, beyond_limits)
        can_split = (width > _FINEST_CELL * self.all_offers.energy[HIGH]) & (len(width) < _MOST_CELLS)
        return np.bincount(node.cell, stake, len(width)) * can_split


def _best_on_curve(values: np.ndarray, curve: np.ndarray) -> tuple[np.ndarray, ...]:
    """Each scenario's number, and its best layer and cell on the curve; or its best of all, if the curve misses it."""
    cells = np.arange(values.shape[2])
    on_curve = (cells >= np.r_[0, curve[:-1]][:, None]) & (cells <= curve[:, None])
    touched = np.where(on_curve, values, -np.inf)
    touched = np.where(np.isfinite(touched).any((1, 2), keepdims=True), touched, values)
    return np.arange(len(values)), *np.unravel_index(touched.reshape(len(values), -1).argmax(1), on_curve.shape)


class PeriodSearch:
    """`bound` is valid at every moment, and each `step` tries to lower it."""

    def __init__(self, period: Period, charges: list[Charges], cells: int) -> None:
        self.period, self.gains = period, period.gains(charges)
        root = period.solve(self.gains, period.all_offers, period.even_edges(cells))
        self.nodes = [root] if root else []
        self.is_final = not self.nodes

    @property
    def bound(self) -> float:
        return self.nodes[0].bound if self.nodes else -np.inf

    def step(self) -> None:
        if (parts := self.period.parts(self.gains, self.nodes[0])) is not None:
            nodes = self.nodes.copy()
            heapq.heappop(nodes)
            for part in parts:
                heapq.heappush(nodes, part)
            self.nodes = nodes
        self.is_final = parts is None or not self.nodes
