"""The bound at given multipliers: in each period, a best-first search over boxes of offers."""

import heapq
from dataclasses import dataclass

import numpy as np

from hpcrun.lp.solver import Solver
from hpcrun.methods.bilevel.bound.by_period.offers import crossing_reserves, excess_offers
from hpcrun.methods.bilevel.bound.by_period.period import Node, Subproblem
from hpcrun.methods.bilevel.bound.by_period.water import Multipliers
from hpcrun.methods.bilevel.bound.spells import HIGH
from hpcrun.methods.bilevel.bound.stages import Staged, each

_FIRST_CELLS = 16
_MOST_CELLS = 96
# Of the producer's capacity: a cell this narrow is not split.
_FINEST_CELL = 2e-4
# Of a period's bound: a fault that is worth less is left alone.
_WORTHWHILE = 1e-4
# Times what is at stake in a box: a cell that hides more is split with it, and cells that hide more in its place.
_CHEAP_CELL = 0.15
_DEAR_CELLS = 2.5
# A tree holds a core for about so long at a time.
_SLICE_SECONDS = 0.03


class Tree:
    """One period. `bound` is valid at every moment, and each `step` tries to lower it."""

    def __init__(self, period: Subproblem, multipliers: list[Multipliers]) -> None:
        self.period = period
        self.gains = period.gains(multipliers)
        root = period.solve(self.gains, period.all_offers, period.even_edges(_FIRST_CELLS))
        self.nodes = [root] if root else []
        self.is_final = not self.nodes

    @property
    def bound(self) -> float:
        return self.nodes[0].bound if self.nodes else -np.inf

    def step(self) -> None:
        if (parts := self._parts(self.nodes[0])) is not None:
            heapq.heappop(self.nodes)
            for part in parts:
                heapq.heappush(self.nodes, part)
        self.is_final = parts is None or not self.nodes

    def grow(self, solver: Solver) -> None:
        ends = solver.clock.thread_time() + _SLICE_SECONDS
        self.step()
        while not self.is_final and solver.clock.thread_time() < ends and solver.seconds_left > 0:
            solver.clock.count_round()
            self.step()

    def _parts(self, node: Node) -> list[Node] | None:
        """The node with finer cells, or as two boxes, or both. None if nothing would help."""
        gains = self.gains
        producer = self.period.producer
        sales = node.sales
        # Roughly what a MW of output is worth to the producer.
        margin = float(np.abs(producer.limits.buy_price[:, None] - gains.own_cost.per_mw[:, :1]).sum())
        margin /= len(producer.capacity)
        stake, boxes = max(
            crossing_reserves(node.box, sales),
            excess_offers(node.box, sales, producer.leeway, margin),
            key=lambda split: split[0],
        )
        hidden = self._hidden_in_cells(node, margin)
        worthwhile = _WORTHWHILE * abs(node.bound)
        wide = np.flatnonzero(hidden > max(worthwhile, _CHEAP_CELL * stake, hidden.max() / 10))
        if stake <= worthwhile and not len(wide):
            return None
        if len(wide) and (stake <= worthwhile or hidden.sum() > _DEAR_CELLS * stake):
            boxes = [node.box]
        edges = np.union1d(node.edges, (node.edges[wide] + node.edges[wide + 1]) / 2)
        return [part for box in boxes if (part := self.period.solve(gains, box, edges, node.bound))]

    def _hidden_in_cells(self, node: Node, margin: float) -> np.ndarray:
        """By cell: roughly the EUR an hour that the scenarios gain from its width."""
        sales = node.sales
        width = np.diff(node.edges)
        per_mw = np.abs(sales.fcr_price) + margin
        at_a_step = (node.cell[:, None] == node.curve).any(1) * width[node.cell] / 2
        beyond_capacity = sales.sale + sales.reserve - sales.capacity - self.period.producer.leeway
        beyond_limits = np.maximum(sales.reserve - sales.sale, beyond_capacity)
        stake = sales.probability * per_mw * np.maximum(at_a_step, beyond_limits)
        can_split = (width > _FINEST_CELL * self.period.all_offers.energy[HIGH]) & (len(width) < _MOST_CELLS)
        return np.bincount(node.cell, stake, len(width)) * can_split


@dataclass(eq=False)
class Trees:
    """All periods at the same multipliers. Read it only between sweeps."""

    by_period: list[Tree]
    of_rivers: float  # what they make under the multipliers, an hour
    sweeps: int = 0

    @classmethod
    def at_root_nodes(
        cls, periods: list[Subproblem], multipliers: list[Multipliers], of_rivers: float
    ) -> Staged["Trees"]:
        return cls((yield from each(lambda period, _: Tree(period, multipliers), periods)), of_rivers)

    @property
    def bound(self) -> float:
        return self.by_period[0].period.system.hours * (self.of_rivers + sum(tree.bound for tree in self.by_period))

    @property
    def is_final(self) -> bool:
        return all(tree.is_final for tree in self.by_period)

    @property
    def best_nodes(self) -> list[Node]:
        return [tree.nodes[0] for tree in self.by_period]

    def sweep(self) -> Staged[None]:
        yield from each(Tree.grow, [tree for tree in self.by_period if not tree.is_final])
        self.sweeps += 1
