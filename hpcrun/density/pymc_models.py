"""The built-in price models, declared in PyMC. Their chains use the faster gradients of mixture.py and normal.py."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph import graph_replace
from scipy.special import ndtr

from hpcrun.density.components import KERNELS, Components
from hpcrun.density.mixture import PRIOR_SCENARIOS, MixtureModel, nearby_components
from hpcrun.density.normal import PRIOR_LOG_SD, NormalModel
from hpcrun.density.sample import PriceSample
from hpcrun.sampling.pymc_posterior import PRICE

SCENARIO_WEIGHTS = "scenario_weights"
# How many typical standard deviations the flat prior of a mean reaches: beyond any posterior, yet it can be drawn from.
FLAT_REACH = 1000

# Each variable is given a shape as well as dims. Without one, PyMC would draw it anew from its prior in a posterior
# predictive of stored draws, whose dimensions have other names.


def mixture(sample: PriceSample) -> pm.Model:
    fitted = MixtureModel(sample)
    components = fitted.components
    imagined_share = PRIOR_SCENARIOS / sample.effective_scenarios

    def log_likelihood(price: Any, log_weight: Any) -> Any:
        """A price counts for its own component, and its share of the imagined scenario for those nearby."""
        score = log_weight + imagined_share * log_weight @ nearby_components(components).T
        return score[np.arange(sample.periods), _component_of(price, components)]

    def draw(log_weight: Any, size: Any) -> Any:
        component = pm.Categorical.dist(p=pt.exp(log_weight), size=size)
        return _price_within(component, pm.Uniform.dist(size=size), components, sample)

    coords = {**_coords(sample), "term": np.arange(fitted.size), "component": np.arange(components.count)}
    with pm.Model(coords=coords) as model:
        coefficient = pm.Normal("coefficient", 0, fitted.prior_sd, dims="term", shape=fitted.size)
        log_weight = pt.special.log_softmax((coefficient * fitted.period_pattern) @ fitted.price_pattern, axis=1)
        pm.Deterministic("weight", pt.exp(log_weight), dims=("period", "component"))
        pm.CustomDist(
            PRICE,
            log_weight,
            dist=draw,
            logp=log_likelihood,
            signature="(component)->()",
            observed=sample.prices,
            dims=("scenario", "period"),
            shape=sample.prices.shape,
        )
    return weigh_scenarios(model, sample)


def normal(sample: PriceSample) -> pm.Model:
    fitted = NormalModel(sample)
    reach = FLAT_REACH * np.exp(fitted.prior_log_sd)
    by_period: dict[str, Any] = {"dims": "period", "shape": sample.periods}
    with pm.Model(coords=_coords(sample)) as model:
        mean = pm.Uniform("mean", fitted.mean - reach, fitted.mean + reach, default_transform=None, **by_period)
        sd = pm.LogNormal("sd", fitted.prior_log_sd, PRIOR_LOG_SD, **by_period)
        pm.Normal(PRICE, mean, sd, observed=sample.prices, dims=("scenario", "period"), shape=sample.prices.shape)
        if fitted.added_variance.any():
            pm.Potential("price_tick", -sample.effective_scenarios * fitted.added_variance / (2 * sd**2))
    return weigh_scenarios(model, sample)


def weigh_scenarios(model: pm.Model, sample: PriceSample) -> pm.Model:
    """Makes each scenario's likelihood count by its probability, unless the model has seen to that itself."""
    times_counted = sample.effective_scenarios * sample.probability
    if SCENARIO_WEIGHTS not in model.named_vars and not np.allclose(times_counted, 1, rtol=0, atol=1e-12):
        by_scenario = _log_likelihood(model).reshape((len(times_counted), -1)).sum(axis=1)
        with model:
            pm.Potential(SCENARIO_WEIGHTS, (times_counted - 1) * by_scenario)  # `price` itself counts it once
    return model


def _log_likelihood(model: pm.Model) -> Any:
    """`pm.logp` may copy the random variables that it meets, and copies are drawn at random. So it meets stand-ins."""
    price = model[PRICE]
    stand_ins = {variable: variable.type() for variable in model.basic_RVs if variable is not price}
    logp = pm.logp(graph_replace(price, stand_ins, strict=False), model.rvs_to_values[price])
    return graph_replace(logp, {stand_in: variable for variable, stand_in in stand_ins.items()}, strict=False)


def _coords(sample: PriceSample) -> dict[str, np.ndarray]:
    return {"scenario": np.arange(len(sample.prices)), "period": np.arange(1, sample.periods + 1)}


def _component_of(price: Any, components: Components) -> Any:
    index = (price[..., None] >= components.edges[1:-1]).sum(axis=-1)
    for number, mass_price in enumerate(components.mass_price):
        index = pt.switch(pt.eq(price, mass_price), KERNELS + number, index)
    return index


def _price_within(component: Any, level: Any, components: Components, sample: PriceSample) -> Any:
    """The quantile at `level` of a kernel that is cut off at the limits. A point mass is a kernel without width."""
    masses = np.zeros(len(components.mass_price))
    lowest, highest = (ndtr((limit - components.centre) / components.width) for limit in (sample.floor, sample.cap))
    table = [
        np.append(components.centre, components.mass_price),
        np.append(components.width, masses),
        np.append(lowest, masses + 0.5),
        np.append(highest - lowest, masses),
    ]
    centre, width, start, span = (pt.as_tensor(column)[component] for column in table)
    return centre + width * np.sqrt(2) * pt.erfinv(2 * (start + span * level) - 1)
