"""The keys of the config group `sampler`."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, PrivateAttr

from hpcrun.config.faults import unknown
from hpcrun.config.fields import BusName
from hpcrun.config.validation import checked
from hpcrun.sampling.settings import NutsSettings
from hpcrun.storage.model_source import ModelSource, names_own_model, read_model

BUILT_IN_MODELS = ("mixture", "normal")


def _to_model(model: str) -> str:
    if model in BUILT_IN_MODELS or names_own_model(model):
        return model
    fault = unknown("model", model, BUILT_IN_MODELS)
    raise ValueError(f"{fault} (name one of your own as FILE.py or package.module:function)")


class SamplerSettings(NutsSettings):
    model: Annotated[str, AfterValidator(_to_model)] = "mixture"
    bus: BusName | None = None

    _source: ModelSource | None = PrivateAttr(None)

    @property
    def source(self) -> ModelSource | None:
        """The code of the user's own model, as it was when it was first asked for."""
        if not names_own_model(self.model):
            return None
        self._source = self._source or read_model(self.model)
        return self._source


def sampler_settings(node: Mapping[str, Any] | None, config_folders: Sequence[Path] = ()) -> SamplerSettings:
    """Validates the config's `sampler`, and raises InputError with all its faults.

    An own model is read now, unless the node holds its code as `source` already.
    """
    source = None
    if isinstance(node, Mapping) and isinstance(node.get("source"), ModelSource):
        source, node = node["source"], {key: value for key, value in node.items() if key != "source"}
    settings = checked(SamplerSettings, node, "sampler")
    if names_own_model(settings.model):
        settings._source = source or read_model(settings.model, config_folders)
    return settings
