"""What a solve may be told."""

import difflib
from collections.abc import Mapping
from typing import Any, Literal

from pydantic import Field, ValidationError

from hpcrun.errors import InputError
from hpcrun.problem.schema import Frozen


class Settings(Frozen):
    method: Literal["auto", "exact", "paper", "price_taker"] = "auto"
    solver: Literal["highs", "gurobi"] = "highs"
    time_limit: float = Field(default=600.0, gt=0)
    gap: float = Field(default=1e-4, ge=0)
    # None: every core that this process may use.
    threads: int | None = Field(default=None, ge=1)


def checked_settings(given: Mapping[str, Any]) -> Settings:
    """Raises `InputError` with every wrong setting."""
    try:
        return Settings.model_validate(given)
    except ValidationError as error:
        raise InputError(*map(_message, error.errors())) from None


def _message(error: Mapping[str, Any]) -> str:
    key = str(error["loc"][0])
    if error["type"] != "extra_forbidden":
        return f"{key}={error['input']}: {error['msg'][0].lower()}{error['msg'][1:]}"
    near = difflib.get_close_matches(key, Settings.model_fields, n=1)
    hint = f"did you mean {near[0]!r}?" if near else f"the settings are {', '.join(Settings.model_fields)}"
    return f"{key}: unknown setting; {hint}"
