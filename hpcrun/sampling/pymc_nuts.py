"""Hands a model to PyMC's own NUTS."""

import logging
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pytensor.graph import Apply, Op

from hpcrun.sampling.nuts import Posterior
from hpcrun.sampling.settings import NutsSettings


class LogDensity(Op):
    """A model's log density and gradient as one node of a PyTensor graph."""

    def __init__(self, model: Posterior) -> None:
        self.model = model

    def make_node(self, *inputs: Any) -> Apply:
        position = pt.as_tensor_variable(inputs[0])
        return Apply(self, [position], [pt.dscalar(), position.type()])

    def perform(self, node: Apply, inputs: Any, output_storage: Any) -> None:
        value, gradient = self.model.log_density(inputs[0])
        output_storage[0][0], output_storage[1][0] = np.asarray(value), gradient

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        return [cotangents[0] * outputs[1]]

    L_op: Any = pullback  # its name before PyTensor 3


def sample(model: Posterior, settings: NutsSettings, start: np.ndarray, seed: int) -> Any:
    """One chain, as PyMC returns it."""
    logging.getLogger("pymc").setLevel(logging.ERROR)
    # All the arithmetic is inside the one node, so compiling the graph would cost seconds and save none.
    with pytensor.config.change_flags(mode="FAST_COMPILE", cxx=""), pm.Model():
        position = pm.Flat("position", shape=model.size)
        pm.Potential("log_density", LogDensity(model).make_node(position).outputs[0])
        return pm.sample(
            draws=settings.draws,
            tune=settings.tune,
            chains=1,
            cores=1,
            step=pm.NUTS(target_accept=settings.target_accept),
            initvals={"position": start},
            random_seed=seed,
            progressbar=False,
            compute_convergence_checks=False,
        )
