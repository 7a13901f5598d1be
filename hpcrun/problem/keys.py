"""Which keys of the problem file a problem makes use of."""

from collections.abc import Iterator, Mapping
from typing import Any

from pydantic import BaseModel


def keys_in_use(node: Any) -> Iterator[str]:
    """Those whose value is not the default, as in `Unit.turbine`. A key may come several times."""
    if isinstance(node, BaseModel):
        for key in node.model_fields_set:
            value = getattr(node, key)
            if value != type(node).model_fields[key].get_default(call_default_factory=True):
                yield f"{type(node).__name__}.{key}"
                yield from keys_in_use(value)
    elif isinstance(node, Mapping):
        for value in node.values():
            yield from keys_in_use(value)
    elif isinstance(node, tuple) and node and isinstance(node[0], BaseModel):
        for value in node:
            yield from keys_in_use(value)
