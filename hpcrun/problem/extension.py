"""What a user's extension adds to a problem, as linear rows.

Their columns are first the *quantities* that the planner has too, and then the user's own variables. The quantities are
the totals that are offered, and then each scenario's: its profit first. `position/extension.py` gives their order.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sparse
from scipy.sparse.csgraph import connected_components


@dataclass(frozen=True, eq=False)
class Rows:
    """row_lower <= matrix @ x <= row_upper, and the objective gain @ x + offset, in EUR."""

    matrix: sparse.csr_array
    row_lower: np.ndarray
    row_upper: np.ndarray
    names: np.ndarray  # row
    lower: np.ndarray  # own variable
    upper: np.ndarray
    integer: np.ndarray
    gain: np.ndarray
    offset: float

    @property
    def quantity_count(self) -> int:
        return len(self.gain) - len(self.lower)

    def part(self, rows: np.ndarray, quantities: np.ndarray, own: np.ndarray) -> "Rows":
        columns = np.append(quantities, self.quantity_count + own)
        return Rows(
            matrix=self.matrix[rows][:, columns],
            row_lower=self.row_lower[rows],
            row_upper=self.row_upper[rows],
            names=self.names[rows],
            lower=self.lower[own],
            upper=self.upper[own],
            integer=self.integer[own],
            gain=self.gain[columns],
            offset=self.offset,
        )


@dataclass(frozen=True, eq=False)
class Extension:
    label: str  # for messages
    whole: Rows
    # For programs that lack some scenarios: the rows of each that involve no other, and its objective if it is certain.
    by_scenario: Mapping[str, Rows]
    offer_count: int
    sets_objective: bool  # otherwise the gains are those of the expected profit
    is_separable: bool  # whether `by_scenario` adds up to the whole
    is_used: np.ndarray  # by quantity: whether any row or the objective has it

    @property
    def limits_profit(self) -> bool:
        size = (len(self.is_used) - self.offer_count) // len(self.by_scenario)
        return bool(self.whole.matrix[:, self.offer_count : len(self.is_used) : size].nnz)

    @property
    def limits_offers(self) -> bool:
        """Whether selling more, on a day that is no scenario, could break a rule or change the objective."""
        return bool(len(self.whole.names) or self.is_used[: self.offer_count].any())

    def used_in(self, scenario: str) -> np.ndarray:
        by_scenario = self.is_used[self.offer_count :].reshape(len(self.by_scenario), -1)
        return by_scenario[list(self.by_scenario).index(scenario)]

    def parts(self, scenarios: Sequence[str]) -> list[tuple[Rows, list[int]]]:
        """The rows for a program of these scenarios, and which of them each set of rows spans."""
        if list(scenarios) == list(self.by_scenario):
            return [(self.whole, list(range(len(scenarios))))]
        return [(self.by_scenario[name], [index]) for index, name in enumerate(scenarios)]


def extension_of(label: str, whole: Rows, offer_count: int, probability: Mapping[str, float]) -> Extension:
    """Sorts the rows by scenario. Those that share one of the user's variables stay together."""
    count = whole.quantity_count
    size = (count - offer_count) // len(probability)
    profits = np.arange(offer_count, count, size)
    for_profit = np.zeros(len(whole.gain))
    for_profit[profits] = list(probability.values())

    shared = whole.matrix[:, count:]
    group = connected_components(sparse.block_array([[None, shared], [shared.T, None]]), directed=False)[1]
    row_group, own_group = np.split(group, [shared.shape[0]])
    entries = whole.matrix[:, offer_count:count].tocoo()
    first = np.full(len(group), len(probability))
    last = np.full(len(group), -1)
    np.minimum.at(first, row_group[entries.row], entries.col // size)
    np.maximum.at(last, row_group[entries.row], entries.col // size)
    is_linking = first < last
    has_no_scenario = last < 0
    is_linked = np.zeros(len(whole.gain), bool)
    is_linked[whole.matrix[np.flatnonzero(is_linking[row_group])].indices] = True
    shared_gain = np.append(whole.gain[:offer_count], whole.gain[count:][has_no_scenario[own_group]])

    by_scenario = {}
    for index, (name, share) in enumerate(probability.items()):
        belongs = has_no_scenario | ((first == index) & (last == index))
        own = np.flatnonzero(belongs[own_group])
        quantities = np.append(np.arange(offer_count), profits[index] + np.arange(size))
        rows = whole.part(np.flatnonzero(belongs[row_group]), quantities, own)
        # What all scenarios share counts for each with its probability.
        is_shared = np.concatenate([quantities < offer_count, has_no_scenario[own_group[own]]])
        gain = np.where(is_shared, rows.gain, rows.gain / (share or 1.0))
        if is_linked[profits[index]] or not share:
            gain[offer_count] = max(gain[offer_count], 1.0)
        by_scenario[name] = replace(rows, gain=gain)

    is_used = whole.gain != 0
    is_used[whole.matrix.indices] = True
    return Extension(
        label=label,
        whole=whole,
        by_scenario=by_scenario,
        offer_count=offer_count,
        sets_objective=bool(whole.offset) or not np.allclose(whole.gain, for_profit, rtol=1e-12, atol=0),
        is_separable=not is_linking.any() and not shared_gain.any() and min(probability.values()) > 0,
        is_used=is_used[:count],
    )
