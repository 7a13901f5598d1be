"""How much the worst scenarios count."""

from typing import Annotated

import numpy as np
from pydantic import Field

from hpcrun.config.fields import Frozen, Positive, Share


class Risk(Frozen):
    """The objective is (1 - `cvar_weight`) x the expected profit + `cvar_weight` x the CVaR."""

    cvar_weight: Share = 0.0
    cvar_share: Annotated[Positive, Field(le=1)] = 0.1

    def cvar(self, profits: np.ndarray, probability: np.ndarray) -> float:
        """The conditional value at risk: the mean of the worst profits that have `cvar_share` of the probability."""
        order = np.argsort(profits)
        counted = np.diff(np.minimum(probability[order].cumsum(), self.cvar_share), prepend=0)
        return float(counted @ profits[order] / counted.sum())

    def premium(self, profits: np.ndarray, probability: np.ndarray) -> float:
        """By how much the objective lies below the expected profit."""
        return self.cvar_weight * float(probability @ profits - self.cvar(profits, probability))
