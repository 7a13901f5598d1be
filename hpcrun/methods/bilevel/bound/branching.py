"""Branches where a relaxed solution mixes regimes, or modes, that no true clearing has at once."""

from dataclasses import dataclass

import numpy as np

from hpcrun.lp.tolerances import EQUAL
from hpcrun.methods.bilevel.bound.relaxation import Relaxation, Usage
from hpcrun.methods.bilevel.bound.spells import HIGH, LOW


@dataclass(frozen=True)
class Branch:
    """In `period`, the `item` of a field of the modes lies at most at `value` (side LOW), or at least there."""

    period: int
    field: str
    item: int
    value: float
    side: int

    def rules_out(self, box: np.ndarray) -> np.ndarray:
        """Ranges that lie on the other side. One that is just the point stays on both."""
        is_low = box[..., HIGH] <= self.value + EQUAL
        is_high = box[..., LOW] >= self.value - EQUAL
        return is_low & ~is_high if self.side == HIGH else is_high & ~is_low


def restrict(relaxation: Relaxation, branches: tuple[Branch, ...]) -> None:
    upper = relaxation.program.upper
    modes = relaxation.live_modes()
    columns = relaxation.live_columns()
    upper[columns] = 1
    for regimes in relaxation.regimes.values():
        upper[regimes.weight] = 1
    for branch in branches:
        if branch.field == "water":
            regimes = relaxation.regimes[branch.item]
            upper[regimes.weight[branch.rules_out(regimes.limits), branch.period]] = 0
        else:
            box = getattr(modes, branch.field)[:, branch.item]
            upper[columns[(modes.period == branch.period) & branch.rules_out(box)]] = 0


def _between_regimes(relaxation: Relaxation, values: np.ndarray) -> list[tuple[float, Branch]]:
    found = []
    for station, regimes in relaxation.regimes.items():
        cheaper = values[regimes.weight].cumsum(0)[:-1]
        divided = np.minimum(cheaper, 1 - cheaper)
        score = divided * (divided > 0.01) * (0.1 + np.diff(regimes.limits[:, HIGH])[:, None] / np.ptp(regimes.limits))
        # Of a run of equal periods, a middle one says most.
        score += 0.1 * np.minimum(np.roll(score, 1, 1), np.roll(score, -1, 1)) * (score > 0)
        if score.any():
            last, period = np.unravel_index(score.argmax(), score.shape)
            found.append((score.max(), Branch(int(period), "water", station, regimes.limits[last, HIGH], LOW)))
    return found


def _between_modes(relaxation: Relaxation, usage: Usage) -> list[tuple[float, Branch]]:
    found = []
    system = relaxation.ranges.market.system
    for period in np.unique(usage.modes.period[usage.weight < 1 - 1e-3]):
        used = np.flatnonzero(usage.modes.period == period)
        weight = usage.weight[used]
        stake = np.ptp(usage.power[used][:, system.own].sum(1)) + np.ptp(usage.reserve[used]) + 1
        for field in ("price", "fcr_price", "power"):
            boxes = getattr(usage.modes, field)[used]
            for item in range(boxes.shape[1]):
                for value in np.unique(boxes[:, item, HIGH])[:-1]:
                    sides = [Branch(int(period), field, item, value, side) for side in (LOW, HIGH)]
                    if (divided := min(weight @ side.rules_out(boxes[:, item]) for side in sides)) > 1e-3:
                        found.append((divided * stake, sides[LOW]))
    return found


def choose_branches(relaxation: Relaxation, values: np.ndarray, usage: Usage, on_modes: bool) -> list[Branch]:
    """Two branches that cover all clearings, or none."""
    found = _between_regimes(relaxation, values) or (_between_modes(relaxation, usage) if on_modes else [])
    if not found:
        return []
    best = max(found, key=lambda entry: entry[0])[1]
    return [best, Branch(best.period, best.field, best.item, best.value, HIGH)]
