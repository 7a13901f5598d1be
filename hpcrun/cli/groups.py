"""Lets a command other than `hpcrun run` take settings of some Hydra groups, such as `cluster=slurm`."""

from collections.abc import Sequence
from typing import Any

from hpcrun.errors import InputError


def override_key(override: str) -> str:
    return override.partition("=")[0].lstrip("+~")


def compose_groups(overrides: Sequence[str], groups: Sequence[str]) -> dict[str, Any]:
    """The nodes that `hpcrun run` would have for `groups` with these overrides. Any other override is refused."""
    from hydra import compose, initialize_config_module
    from hydra.core.global_hydra import GlobalHydra
    from omegaconf import OmegaConf

    from hpcrun.sweep.hydra.overrides import HYDRA_ERRORS, as_meant, brief, parse, sift

    own = [text for text in overrides if override_key(text).split(".")[0] in groups]
    faults = [f"{text}: not a setting of {' or '.join(groups)}; see --help" for text in overrides if text not in own]
    with initialize_config_module("hpcrun.conf", version_base=None):
        accepted, refused = sift(GlobalHydra.instance().config_loader(), "config", [as_meant(text) for text in own])
        faults += refused + [f"{text}: takes one value here" for text in accepted if parse(text).is_sweep_override()]
        if faults:
            raise InputError(*faults)
        try:
            config = compose("config", accepted)
            return {group: OmegaConf.to_container(config[group], resolve=True) for group in groups}
        except HYDRA_ERRORS as error:
            raise InputError(brief(error)) from None
