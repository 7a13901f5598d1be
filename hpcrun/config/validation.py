"""Validates plain data against a model, keeping what is sound so that later checks can still run."""

import math
import types
from collections.abc import Mapping
from functools import cache
from typing import Annotated, Any, TypeVar, Union, get_args, get_origin

from pydantic import BaseModel, ConfigDict, TypeAdapter, ValidationError
from pydantic_core import ErrorDetails

from hpcrun.config.faults import Fault, KeyPath, dotted, nearest, unknown
from hpcrun.config.fields import shown
from hpcrun.errors import InputError

# Stands for a value that was refused. Every comparison with it is false, so it causes no second message.
REFUSED: Any = math.nan

Model = TypeVar("Model", bound=BaseModel)

_WORDING = {
    "greater_than": "must be above {gt:g}",
    "greater_than_equal": "must be at least {ge:g}",
    "less_than_equal": "must be at most {le:g}",
    "literal_error": "must be {expected}",
    "bool_parsing": "must be true or false",
    "bool_type": "must be true or false",
    "dict_type": "must be a mapping of names to entries",
    "tuple_type": "must be a list",
    "less_than": "must be below {lt:g}",
    "string_type": "must be text",
    "finite_number": "must be a finite number",
    **dict.fromkeys(("float_parsing", "float_type"), "must be a number"),
    **dict.fromkeys(("int_parsing", "int_type", "int_from_float"), "must be a whole number"),
}


def validate(model: type[Model], data: Any) -> tuple[Model, list[Fault]]:
    """The data as `model`, and its faults. With faults, each bad value in the result is REFUSED."""
    faults: list[Fault] = []
    return _validate(model, data, (), faults), faults


def checked(model: type[Model], data: Any, prefix: str = "") -> Model:
    """The data as `model`. Raises InputError with every fault, each under its key path, which starts with `prefix`."""
    value, faults = validate(model, dict(data) if isinstance(data, Mapping) else data)
    if faults:
        start = (prefix.rstrip("."),) if prefix else ()
        raise InputError(*(": ".join(filter(None, (dotted(start + fault.path), fault.cause))) for fault in faults))
    return value


def _validate(
    annotation: Any, value: Any, path: KeyPath, faults: list[Fault], owner: type[BaseModel] = BaseModel
) -> Any:
    """`owner` is the model that the value is a part of."""
    try:
        return _adapter(annotation, owner).validate_python(value)
    except ValidationError as error:
        first = error.errors(include_url=False)[0]
    kind = _bare(annotation)
    if _is_model(kind):
        known = len(faults)
        salvaged = _salvage_model(kind, {} if value is None else value, path, faults)
        if len(faults) == known:  # each value is sound, so a validator of the model itself has objected
            faults.append(Fault((*path, *first["loc"]), _cause(first)))
        return salvaged
    if get_origin(kind) is dict and isinstance(value, Mapping) and first["loc"]:
        key_kind, entry_kind = get_args(kind)
        entries = {}
        for key, entry in value.items():
            name = _validate(key_kind, key, (*path, str(key)), faults, owner)
            name = str(key) if name is REFUSED else name
            entries[name] = _validate(entry_kind, entry, (*path, name), faults, owner)
        return entries
    if get_origin(kind) is tuple and isinstance(value, list | tuple) and first["loc"]:
        return tuple(_validate(get_args(kind)[0], item, (*path, i), faults, owner) for i, item in enumerate(value))
    faults.append(Fault(path, _cause(first)))
    return {} if get_origin(kind) is dict else REFUSED


def _salvage_model(model: type[Model], value: Any, path: KeyPath, faults: list[Fault]) -> Model:
    fields = model.model_fields
    if not isinstance(value, Mapping):
        faults.append(Fault(path, f"must be a mapping with keys such as {next(iter(fields))}, not {shown(value)}"))
        return _all_refused(model)
    found: dict[str, Any] = {}
    for key, entry in value.items():
        name: str | None = key
        if key not in fields:
            faults.append(Fault((*path, str(key)), _unknown_key(str(key), entry, model)))
            # Read on as if it were spelled right, so that one slip gives one message.
            name = nearest(str(key), fields)
            if name is not None and name not in value:
                found[name] = _validate(_annotation(model, name), entry, path, [], model)
        else:
            found[key] = _validate(_annotation(model, key), entry, (*path, key), faults, model)
    for name, field in fields.items():
        if name not in found and field.is_required():
            faults.append(Fault((*path, name), "is missing"))
            found[name] = _refused(field.annotation)
    return model.model_construct(**found)


def _unknown_key(key: str, value: Any, model: type[BaseModel]) -> str:
    if value is None and key.isdigit():
        return f"unknown key {key!r}; write numbers with a decimal point and no thousands marks"
    return unknown("key", key, model.model_fields)


def _refused(annotation: Any) -> Any:
    if _is_model(annotation):
        return _all_refused(annotation)
    return {} if get_origin(annotation) is dict else REFUSED


def _all_refused(model: type[Model]) -> Model:
    required = {name: field for name, field in model.model_fields.items() if field.is_required()}
    return model.model_construct(**{name: _refused(field.annotation) for name, field in required.items()})


def _cause(error: ErrorDetails) -> str:
    context = error.get("ctx", {})
    if error["type"] == "value_error":
        return str(context["error"])
    if error["type"] in _WORDING:
        return f"{_WORDING[error['type']].format(**context)}, not {shown(error['input']).removesuffix('.0')}"
    return error["msg"]


def _is_model(annotation: Any) -> bool:
    return isinstance(annotation, type) and issubclass(annotation, BaseModel)


def _bare(annotation: Any) -> Any:
    """The type without its constraints and without `| None`."""
    if get_origin(annotation) is Annotated:
        return _bare(get_args(annotation)[0])
    if get_origin(annotation) in (Union, types.UnionType):
        options = [option for option in get_args(annotation) if option is not type(None)]
        return _bare(options[0]) if len(options) == 1 else annotation
    return annotation


@cache
def _annotation(model: type[BaseModel], name: str) -> Any:
    return model.model_fields[name].rebuild_annotation()


@cache
def _adapter(annotation: Any, owner: type[BaseModel]) -> TypeAdapter[Any]:
    """Judges a value on its own by the same rules as its owner does."""
    rules: ConfigDict | None = None if _is_model(_bare(annotation)) else owner.model_config
    return TypeAdapter(annotation, config=rules)
