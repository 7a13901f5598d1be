"""Names all of a SHOP model that the import did not use."""

import re
from collections.abc import Iterable

from hpcrun.problem.shop.model import Model, ShopObject

# SHOP's own answers, which a dump holds beside the input.
_RESULT = re.compile(
    r"(sim|solver)_.*|.*_(penalty|result|delivery|physical|unbalance|objective|end_value|penalty_(up|down|nok))"
    r"|storage|head|(gross|eff)_head|head_loss|end_value|vow_in_transit|calc_global_water_value|num_(gen|pump)"
    r"|energy_conversion_factor|production|consumption|discharge|upflow|committed_out|market_income|(min|max)_prod"
    r"|penalty|buy|sale|binding_cut_(up|down)|(upstream_|downstream_)?flow"
)
# Descriptions, settings of SHOP's solver, and the purchases that only a load or a pump needs.
_NO_BEARING = re.compile(
    r"latitude|longitude|lrl|hrl|p_nom|type|(up|down)stream_elevation|buy_price|buy_delta|max_buy"
    r"|mip_flag|mip_length(_flag)?|n_(mip_)?seg_(up|down)|dyn_(mip_)?pq_seg_flag|less_distribution_eps"
)
_DEFAULTS = {"ownership": 100, "equal_distribution": -1}
_SOLVER_COMMAND = re.compile(r"(start sim|set (code|mipgap|timelimit|solver|method)|print|save|return|log|quit)\b")


def left_out(model: Model) -> list[str]:
    """What may have changed the plan: by object, with its attributes."""
    lines = []
    for item in model.objects:
        if not item.is_imported and item.kind != "objective":
            lines.append(f"{item}" + (f", with {', '.join(item.values)}" if item.values else ""))
        elif item.is_imported and (lost := [name for name in _unused(item) if not _is_harmless(item, name)]):
            lines.append(f"{item}: {', '.join(lost)}")
    commands = [command for command in model.commands if not _SOLVER_COMMAND.match(command.lower())]
    return lines + [f"command `{command}`" for command in dict.fromkeys(commands)]


def not_needed(model: Model) -> list[str]:
    """What has no bearing on the plan: by kind of object."""
    names: dict[str, list[str]] = {}
    for item in model.objects:
        if item.kind == "objective":
            names.setdefault(item.kind, []).extend(item.values)
        elif item.is_imported:
            names.setdefault(item.kind, []).extend(name for name in _unused(item) if _is_harmless(item, name))
    names["commands"] = [command for command in model.commands if _SOLVER_COMMAND.match(command.lower())]
    return [f"{kind}: {', '.join(dict.fromkeys(found))}" for kind, found in names.items() if found]


def _unused(item: ShopObject) -> Iterable[str]:
    return (name for name in item.values if name not in item.used)


def _is_harmless(item: ShopObject, name: str) -> bool:
    is_default = name in _DEFAULTS and item.values[name] == _DEFAULTS[name]
    return is_default or bool(_RESULT.fullmatch(name) or _NO_BEARING.fullmatch(name))
