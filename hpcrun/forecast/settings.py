"""The keys under `scenarios.forecast`."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, Field, model_validator

from hpcrun.config.fields import Whole
from hpcrun.errors import InputError
from hpcrun.sampling.settings import Draws, NutsSettings
from hpcrun.storage.model_source import ModelSource, names_own_model, read_model

GROUP = "scenarios.forecast"
SELECTION = "forecast"
# The highest r_hat of some hundred parameters passes its limit by chance, unless the chains are longer.
_MANY_SERIES = 5
_DRAWS_FOR_MANY_SERIES = 1200


def _to_model(model: str) -> str:
    if not names_own_model(model):
        raise ValueError(f"must be FILE.py or package.module:function, or null for the built-in model, not {model!r}")
    return model


class ForecastSettings(NutsSettings):
    draws: Draws = 750
    tune: Draws = 150
    model: Annotated[str, AfterValidator(_to_model)] | None = None
    model_digest: str | None = None  # set by `pinned`
    drivers_file: str | None = None
    refit_days: Annotated[Whole, Field(ge=1, le=366)] = 56
    folder: str = "outputs/forecasts"

    @model_validator(mode="before")
    @classmethod
    def _null_draws_are_unset(cls, node: Any) -> Any:
        if isinstance(node, Mapping) and node.get("draws") is None:
            return {key: value for key, value in node.items() if key != "draws"}
        return node

    def for_series(self, count: int) -> "ForecastSettings":
        if "draws" in self.model_fields_set or count < _MANY_SERIES:
            return self
        return self.model_copy(update={"draws": _DRAWS_FOR_MANY_SERIES})

    def source(self) -> ModelSource | None:
        """The code of the user's own model."""
        if self.model is None:
            return None
        source = read_model(self.model, key=f"{GROUP}.model")
        if self.model_digest not in (None, source.digest):
            raise InputError(f"{self.model}: was changed while the command was at work; run the command again")
        return source


def is_forecast(scenarios: Any) -> bool:
    """Of a `scenarios` group that may not have been validated yet."""
    return isinstance(scenarios, Mapping) and scenarios.get("selection") == SELECTION


def drivers_file(scenarios: Any) -> Path | None:
    node = scenarios.get("forecast") if is_forecast(scenarios) else None
    name = node.get("drivers_file") if isinstance(node, Mapping) else None
    return Path(name) if isinstance(name, str) else None


def without_forecast(scenarios: Mapping[str, Any]) -> Mapping[str, Any]:
    """The same number of the latest days in its place."""
    if not is_forecast(scenarios):
        return scenarios
    return {key: value for key, value in scenarios.items() if key != "forecast"} | {"selection": "random"}


def pinned(scenarios: Any, config_folders: Sequence[Path]) -> Any:
    """The `scenarios` group for any working directory, with a hash of the own model, so that keys follow its code."""
    if not is_forecast(scenarios) or not isinstance(node := scenarios.get("forecast") or {}, Mapping):
        return scenarios
    node = {"folder": ForecastSettings().folder, **node}
    if isinstance(node["folder"], str):
        node["folder"] = str(Path(node["folder"]).expanduser().absolute())
    if isinstance(model := node.get("model"), str) and names_own_model(model):
        source = read_model(model, config_folders, f"{GROUP}.model")
        node |= {"model": source.reference, "model_digest": source.digest}
    return {**scenarios, "forecast": node}
