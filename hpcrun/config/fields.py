"""The kinds of value in a problem file, and how what a user typed becomes one."""

import datetime
import math
import re
from collections.abc import Mapping
from numbers import Real
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

MAX_MAGNITUDE = 1e12
MAX_NAME_LENGTH = 200

T = TypeVar("T")
# Marks a series in an annotation, which tells it from other lists of numbers.
BY_PERIOD = object()


def shown(value: Any) -> str:
    """A value as a message quotes it: short, whatever its size."""
    if isinstance(value, Mapping):
        return "a mapping"
    if isinstance(value, list | tuple):
        return "a list"
    if value is None:
        return "an empty value"
    text = str(value).lower() if isinstance(value, bool) else repr(value)
    return text if len(text) <= 60 else f"{text[:57]}..."


def _number_from_text(text: str) -> float:
    try:
        return float(text.replace("\N{MINUS SIGN}", "-"))
    except ValueError:
        marks = re.fullmatch(r"[-+\d.]+([,'\s][\d.]+)+", text)
        hint = "; write a decimal point, no thousands marks, and a series as [1, 2]" if marks else ""
        raise ValueError(f"must be a number, not {shown(text)}{hint}") from None


def to_number(value: Any) -> float:
    if isinstance(value, str):
        value = _number_from_text(value)
    elif type(value) is not float and (isinstance(value, bool) or not isinstance(value, Real)):
        raise ValueError(f"must be a number, not {shown(value)}")
    if abs(value) <= MAX_MAGNITUDE:
        return float(value)
    if isinstance(value, float) and not math.isfinite(value):
        raise ValueError(f"must be a finite number, not {'NaN' if math.isnan(value) else 'infinity'}")
    raise ValueError(f"must be at most {MAX_MAGNITUDE:g} in size")


def _to_amount(value: Any) -> float:
    number = to_number(value)
    if number < 0:
        raise ValueError(f"must not be negative, but is {number:g}")
    return number


def _to_whole_number(value: Any) -> int:
    number = to_number(value)
    if not number.is_integer():
        raise ValueError(f"must be a whole number, not {number:g}")
    return int(number)


def _series_of(convert: Any) -> BeforeValidator:
    def to_series(value: Any) -> float | tuple[float, ...]:
        if hasattr(value, "tolist"):
            value = value.tolist()
        if isinstance(value, Mapping):
            raise ValueError("must be a number or a list of numbers, not a mapping")
        if not isinstance(value, list | tuple):
            return float(convert(value))
        numbers, faults = [], []
        for position, item in enumerate(value, 1):
            try:
                numbers.append(convert(item))
            except ValueError as error:
                faults.append(f"value {position} {error}")
        if faults:
            raise ValueError("; ".join(faults[:3]) + (f"; and {len(faults) - 3} more" if len(faults) > 3 else ""))
        return tuple(numbers)

    return BeforeValidator(to_series)


def to_name(value: Any) -> str:
    if isinstance(value, bool):
        raise ValueError(f"the name was read as {shown(value)}; put it in quotes")
    if not isinstance(value, str | Real | datetime.date):
        raise ValueError(f"must be a name, not {shown(value)}")
    name = str(value)
    if not name.strip() or len(name) > MAX_NAME_LENGTH or re.search(r"[\x00-\x1f\ud800-\udfff]", name):
        raise ValueError(f"a name has 1 to {MAX_NAME_LENGTH} characters, none of them a control character")
    return name


def _to_bus_name(value: Any) -> str:
    # YAML 1.1 loaders, which a caller may have used, turn Norway's code into False.
    return "NO" if value is False else to_name(value)


def _to_named_entries(value: Any) -> Any:
    if isinstance(value, Mapping) and len({str(key) for key in value}) < len(value):
        raise ValueError("a name is given twice, once as a number and once as text")
    return {} if value is None else value


Number = Annotated[float, BeforeValidator(to_number)]
Amount = Annotated[float, BeforeValidator(_to_amount)]
Positive = Annotated[float, Field(gt=0), BeforeValidator(to_number)]
Share = Annotated[float, Field(le=1), BeforeValidator(_to_amount)]
Whole = Annotated[int, BeforeValidator(_to_whole_number)]
Series = Annotated[float | tuple[float, ...], _series_of(to_number), BY_PERIOD]
AmountSeries = Annotated[float | tuple[float, ...], _series_of(_to_amount), BY_PERIOD]
Name = Annotated[str, BeforeValidator(to_name)]
BusName = Annotated[str, BeforeValidator(_to_bus_name)]
ByName = Annotated[dict[Name, T], BeforeValidator(_to_named_entries)]
ByBus = Annotated[dict[BusName, T], BeforeValidator(_to_named_entries)]


class Frozen(BaseModel):
    """Immutable data that refuses unknown keys."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _blank_means_defaults(cls, value: Any) -> Any:
        return {} if value is None else value
