"""What the schema says of a key beside its type: how it is averaged over scenarios, and fitted to another day."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any, get_args

from pydantic import BaseModel

from hpcrun.config.fields import BY_PERIOD


class Trait(Enum):
    LABEL = auto()  # describes one scenario, so it is neither shared nor averaged
    DRAWN = auto()  # a case makes it from a day of history
    NO_MEAN = auto()  # the mean scenario has that of the likeliest one
    AFTER_THE_DAY = auto()  # a series over later periods than the problem's


@dataclass(frozen=True)
class Usual:
    """What holds where a scenario leaves a key or a name out, from the problem, the scenario and that name."""

    value: Callable[[Any, Any, str], Any]


ZERO = Usual(lambda problem, scenario, name: 0.0)
FUTURE_PRICE = Usual(lambda problem, scenario, name: scenario.future_price)
PRICE_CAP = Usual(lambda problem, scenario, name: problem.markets.day_ahead.price_cap)


def _greatest_output(problem: Any, scenario: Any, name: str) -> float:
    generators = (unit.generators[name] for unit in problem.units.values() if name in (unit.generators or ()))
    return float(next(generators).output_range[1])


GREATEST_OUTPUT = Usual(_greatest_output)


def usual(path: str) -> Usual:
    """A value of the named unit or line, as in `units.reservoir.max_hm3`."""
    part, *keys = path.split(".")

    def value(problem: Any, scenario: Any, name: str) -> Any:
        found = getattr(problem, part)[name]
        for key in keys:
            found = getattr(found, key)
        return found

    return Usual(value)


def keys_with(model: type[BaseModel], trait: Trait) -> set[str]:
    return {key for key, field in model.model_fields.items() if trait in field.metadata}


def usual_of(model: type[BaseModel], key: str) -> Usual | None:
    return next((mark for mark in model.model_fields[key].metadata if isinstance(mark, Usual)), None)


def is_by_period(model: type[BaseModel], key: str) -> bool:
    """Whether the key's lists of numbers have one for each of the problem's periods."""
    field = model.model_fields[key]
    return Trait.AFTER_THE_DAY not in field.metadata and _holds_series(field.rebuild_annotation())


def _holds_series(annotation: Any) -> bool:
    return annotation is BY_PERIOD or any(map(_holds_series, get_args(annotation)))
