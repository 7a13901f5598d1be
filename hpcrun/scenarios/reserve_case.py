"""Gives a case the products of the `reserves` group: their markets, and what each generator can hold of them."""

from collections.abc import Collection, Iterator, Mapping
from typing import Any

from hpcrun.config.faults import Fault
from hpcrun.config.fields import to_number
from hpcrun.history.reserves import KNOWN_PRODUCTS
from hpcrun.problem import schema
from hpcrun.problem.products import FCR_N
from hpcrun.problem.schema import Problem, Unit
from hpcrun.scenarios.reserve_settings import ReserveProduct, Reserves
from hpcrun.scenarios.settings import CaseOptions

_MARKET_KEYS = set(schema.ReserveProduct.model_fields)


def with_reserve_markets(data: dict[str, Any], reserves: Reserves) -> dict[str, Any]:
    """A case's data, not yet validated, with the products in place of `markets.fcr`."""
    markets = data.get("markets")
    if not isinstance(markets, Mapping) or not isinstance(own := markets.get("reserves") or {}, Mapping):
        return data
    if reserves.products:
        added = {name: _market(product, data.get("period_hours", 1)) for name, product in reserves.products.items()}
        data = data | {"markets": {**markets, "fcr": None, "reserves": {**own, **added}}}
    unused = {*KNOWN_PRODUCTS, *reserves.left_out} - {FCR_N, *own, *reserves.products}
    return data | {"units": _without_limits(data["units"], unused)} if "units" in data else data


def _market(product: ReserveProduct, case_period_hours: Any) -> dict[str, Any]:
    """A case cannot tell apart times within one of its own periods."""
    market = product.model_dump(include=_MARKET_KEYS)
    try:
        return market | {"period_hours": max(product.period_hours, to_number(case_period_hours))}
    except ValueError:
        return market


def _without_limits(node: Any, products: Collection[str], key: Any = None) -> Any:
    """A case may know its limits on products that this run does not sell."""
    if not isinstance(node, Mapping):
        return node
    if key == "max_reserve_mw":
        return {name: limit for name, limit in node.items() if name not in products}
    return {name: _without_limits(entry, products, name) for name, entry in node.items()}


def reserve_case_faults(options: CaseOptions, reserves: Reserves, is_drawn: bool) -> Iterator[Fault]:
    if not reserves.products:
        return
    if options.real_prices is None:
        yield Fault(("real_prices",), "is missing, and the products of `reserves` are sold at real prices only")
    elif not is_drawn:
        yield Fault(("scenarios",), "are listed, so `reserves` has no prices; list them too, under markets.reserves")
    if not options.fcr and FCR_N in reserves.products:
        yield Fault(("fcr",), f"is false, but `reserves` has {FCR_N}; choose the products with reserves.use")


def with_assumed_limits(system: Problem, reserves: Reserves) -> Problem:
    if not reserves.products:
        return system
    units = {name: _limited(unit, reserves) if unit.strategic else unit for name, unit in system.units.items()}
    return system.model_copy(update={"units": units})


def _limited(unit: Unit, reserves: Reserves) -> Unit:
    """A plant without generators counts as one."""
    if not unit.generators:
        return unit.model_copy(update={"max_reserve_mw": _limits(unit.max_reserve_mw, unit.capacity_mw, reserves)})
    generators = {}
    for name, generator in unit.generators.items():
        limits = _limits(generator.max_reserve_mw, generator.output_range[1], reserves)
        generators[name] = generator.model_copy(update={"max_reserve_mw": limits})
    return unit.model_copy(update={"generators": generators})


def _limits(given: dict[str, float], size_mw: float, reserves: Reserves) -> dict[str, float]:
    limits = dict(given)
    for name, product in reserves.products.items():
        limits.setdefault(name, round(product.generator_share * size_mw, 6))
        if product.generator_max_mw is not None:
            limits[name] = min(limits[name], product.generator_max_mw)
    return limits


def most_held(system: Problem, product: str) -> float:
    """The producer's limits on a product, added up."""
    total = 0.0
    for unit in (unit for unit in system.units.values() if unit.strategic):
        generators = (unit.generators or {}).values()
        by_generators = sum(one.max_reserve_mw[product] for one in generators) if generators else unit.capacity_mw
        total += min(by_generators, unit.max_reserve_mw.get(product, by_generators))
    return total
