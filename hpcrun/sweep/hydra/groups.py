"""Lets a command other than `hpcrun run` take settings of some Hydra groups, such as `cluster=slurm`."""

from collections.abc import Sequence
from typing import Any

from omegaconf import OmegaConf

from hpcrun.cluster.settings import ClusterSettings, cluster_settings
from hpcrun.errors import InputError
from hpcrun.sweep.hydra.application import CONFIG_NAME, open_application
from hpcrun.sweep.hydra.overrides import HYDRA_ERRORS, brief, parse, sift


def compose_group(group: str, overrides: Sequence[str], config_dir: str | None) -> dict[str, Any]:
    """The node that `hpcrun run` would have for `group`. Overrides of other groups are checked, too."""
    with open_application(overrides, config_dir) as app:
        accepted, faults = sift(app.hydra.config_loader, CONFIG_NAME, app.overrides)
        faults += [f"{text}: takes one value here" for text in accepted if parse(text).is_sweep_override()]
        if faults:
            raise InputError(*faults)
        try:
            config = app.master()
            node: Any = OmegaConf.to_container(config[group], resolve=True)
        except InputError:
            raise
        except HYDRA_ERRORS as error:
            raise InputError(brief(error)) from None
    return dict(node)


def chosen_cluster(overrides: Sequence[str], config_dir: str | None) -> ClusterSettings:
    return cluster_settings(compose_group("cluster", overrides, config_dir))
