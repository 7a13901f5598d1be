"""Takes apart names that are written without spaces."""

import re

_UNIT = re.compile(r"([kMGT]W[hH]?(?:/h)?(?![a-z])|[kKMGT]wh)")
# What a tool that splits at capitals leaves of `ConsumptionkWh`.
_BROKEN_UNIT = re.compile(r"([kmgMG])[ _-](?=[Ww]h(?![a-z]))")
_JOINT = re.compile(r"(?<=[a-zà-ÿ])(?=[A-Z])|(?<=[A-Z]{3})(?=[A-Z][a-z])|(?<=\d)(?=[A-Za-z]{2})")


def spaced(name: str) -> str:
    """`ConsumptionkWh` becomes `Consumption kWh`, and `SE2PriceSek` becomes `SE2 Price Sek`."""
    parts = _UNIT.split(_BROKEN_UNIT.sub(r"\1", name))
    return " ".join(part if position % 2 else _JOINT.sub(" ", part) for position, part in enumerate(parts))
