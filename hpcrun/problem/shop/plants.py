"""A plant's generators and penstocks, as keys of a unit."""

from typing import Any

import numpy as np

from hpcrun.config.fields import to_number
from hpcrun.config.validation import validate
from hpcrun.problem.generator_schema import Generator
from hpcrun.problem.head import running_output
from hpcrun.problem.shop.model import Model, ShopObject, list_of, to_curve, to_numbers

Keys = dict[str, Any]

# SHOP's name for each key of a generator.
_ATTRIBUTES = {
    "min_mw": "p_min",
    "max_mw": "p_max",
    "start_cost": "startcost",
    "efficiency": "turb_eff_curves",
    "generator_efficiency": "gen_eff_curve",
}


def plant_keys(model: Model, plant: ShopObject, level_m: float, below_m: float) -> Keys:
    """`level_m` and `below_m` are the starting levels above and below the plant."""
    members = model.linked(plant, "generator")
    if not members:
        raise plant.error("has no generator connected to it")
    losses = plant.need("penstock_loss", to_numbers)
    main_losses = plant.get("main_loss", to_numbers)
    generators = {item.name: _generator(model, item, len(losses)) for item in members}
    keys: Keys = {
        "capacity_mw": sum(generator["max_mw"] for generator in generators.values()),
        "outlet_level_m": plant.need("outlet_line", to_number),
        "main_loss": 0 if main_losses is None else main_losses.sum(),
        "penstock_loss": {f"penstock{number}": loss for number, loss in enumerate(losses, 1)},
    }
    head_m = level_m - max(keys["outlet_level_m"], below_m)
    if head_m <= 0:
        raise plant.error(f"has no head at the starting level of {level_m:g} m", "outlet_line")
    given_yield = 3.6 * (plant.get("prod_factor", to_number) or 0)  # from kWh/m3
    keys["future_mw_per_m3s"] = given_yield or _best_point_yield(keys, generators, head_m)
    ramps = [model.constant(plant, f"discharge_ramping_{way}", np.min) for way in ("up", "down")]
    if given := [ramp for ramp in ramps if ramp is not None]:
        keys["max_ramp_m3s_per_h"] = min(given)
        if ramps[0] != ramps[1]:
            model.changed.append(f"{plant}: discharge_ramping_up and discharge_ramping_down are both {min(given):g}")
    return keys | {"generators": generators}


def _generator(model: Model, item: ShopObject, penstocks: int) -> Keys:
    if item.is_imported:
        raise item.error("is connected to two plants")
    item.is_imported = True
    penstock = item.need("penstock", to_number) if penstocks > 1 or "penstock" in item.values else 1
    if penstock not in range(1, penstocks + 1):
        raise item.error(f"is {penstock:g}, but the plant's penstock_loss lists {penstocks}", "penstock")
    start_cost = model.constant(item, "startcost", np.mean) or 0
    if stop_cost := model.constant(item, "stopcost", np.mean) or 0:
        model.changed.append(f"{item}: stopcost is paid at each start")
    curves = sorted(item.need("turb_eff_curves", list_of(to_curve)), key=lambda curve: curve.ref)
    keys: Keys = {
        "min_mw": item.need("p_min", to_number),
        "max_mw": item.need("p_max", to_number),
        "start_cost": start_cost + stop_cost,
        "penstock": f"penstock{penstock:g}",
        "efficiency": [{"head_m": curve.ref, "m3s": curve.x.tolist(), "percent": curve.y.tolist()} for curve in curves],
    }
    electrical = item.get("gen_eff_curve", to_curve)
    if electrical and (electrical.y != 100).any():
        keys["generator_efficiency"] = {"mw": electrical.x.tolist(), "percent": electrical.y.tolist()}
    generator, faults = validate(Generator, keys)
    if faults:
        raise item.error(faults[0].cause, _ATTRIBUTES[str(faults[0].path[0])])
    least, most = generator.flow_range
    if least >= most:
        raise item.error("its curves have no range of flow in common", "turb_eff_curves")
    if any(curve.x[0] < least or curve.x[-1] > most for curve in curves):
        model.changed.append(f"{item}: runs at the flows that all its turb_eff_curves have, {least:g} to {most:g} m3/s")
    return keys


def _best_point_yield(plant: Keys, generators: Keys, head_m: float) -> float:
    """MW per m3/s as SHOP values water: the most efficient generator alone, at its best flow and the starting head."""
    points = []
    for keys in generators.values():
        generator = Generator.model_validate(keys)
        flows = np.concatenate([curve["m3s"] for curve in keys["efficiency"]]).clip(*generator.flow_range)
        flows = flows[flows > 0]
        net_heads = head_m - (plant["main_loss"] + plant["penstock_loss"][keys["penstock"]]) * flows**2
        yields = running_output(generator, flows, net_heads) / flows
        points += [(mw / net_head, mw) for mw, net_head in zip(yields, net_heads, strict=True) if net_head > 0]
    return max(points, default=(0, 0))[1]
