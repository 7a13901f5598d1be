"""Which keys of the problem file a problem uses."""

from pydantic import BaseModel

from hpcrun import parse_problem
from hpcrun.problem import generator_schema, schema

_NAMES = vars(schema) | vars(generator_schema)
_PARTS = [part for part in _NAMES.values() if isinstance(part, type) and issubclass(part, BaseModel)]
ALL_KEYS = {f"{part.__name__}.{key}" for part in _PARTS for key in part.model_fields}
KEYS_OF_THE_MODEL = ALL_KEYS - {"Scenario.source_date", "Scenario.suspect"}


def _keys(node):
    if isinstance(node, BaseModel):
        for key in node.model_fields_set:
            yield f"{type(node).__name__}.{key}"
            yield from _keys(getattr(node, key))
    elif isinstance(node, dict | tuple):
        for child in node.values() if isinstance(node, dict) else node:
            yield from _keys(child)


def keys_in(data):
    return set(_keys(parse_problem(data)))
