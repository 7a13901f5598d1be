"""From the command line to the config of each cell of the grid."""

import itertools
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from hydra.core.config_loader import ConfigLoader
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override
from omegaconf import DictConfig, OmegaConf

from hpcrun.errors import InputError
from hpcrun.sweep.hydra.limits import check_interpolations, range_size
from hpcrun.sweep.hydra.overrides import is_group, parse
from hpcrun.sweep.settings import DEFAULT_MAX_RUNS
from hpcrun.sweep.store import Axes

# These belong to the sweep as a whole.
_NOT_SWEPT = ("output_dir", "cluster", "max_runs")

KeyPath = tuple[Any, ...]


@dataclass(frozen=True)
class Point:
    """A cell: its swept values, the option chosen in each group, and its resolved config as plain data."""

    swept: Axes
    choices: dict[str, str | None]
    config: dict[str, Any]


def too_large(size: str, limit: int) -> InputError:
    return InputError(f"the grid has {size} runs, and the limit is {limit:,}; split it, or raise max_runs")


def _values(override: Override, limit: int) -> list[str]:
    if not override.is_sweep_override():
        return [str(override.input_line)]
    if not override.is_discrete_sweep():
        raise InputError(f"{override.input_line}: a grid needs a list of values or a range(), not an interval")
    is_far_too_long = range_size(override) > limit + 1
    values = [] if is_far_too_long else list(itertools.islice(override.sweep_string_iterator(), limit + 1))
    if is_far_too_long or len(values) > limit:
        raise too_large(f"more than {limit:,}", limit)
    if not values:
        raise InputError(f"{override.input_line}: gives no values")
    return [f"{override.get_key_element()}={value}" for value in dict.fromkeys(values)]


def _overrides(loader: ConfigLoader, master: DictConfig, arguments: Sequence[str]) -> list[Override]:
    """One for each key. An argument replaces the experiment's values for its key."""
    params = master.hydra.sweeper.get("params") or {}
    overrides = OverridesParser.create(loader).parse_overrides([*(f"{k}={v}" for k, v in params.items()), *arguments])
    last = list({override.get_key_element().lstrip("+"): override for override in overrides}.values())
    for override in last:
        if override.is_sweep_override() and override.key_or_group.split(".")[0] in _NOT_SWEPT:
            raise InputError(f"{override.get_key_element()}: is the same for a whole sweep, so it takes one value")
    return last


def _max_runs(master: DictConfig) -> int:
    limit = master.get("max_runs")
    return limit if isinstance(limit, int) and limit > 0 else DEFAULT_MAX_RUNS  # a bad value is reported later


def expand_grid(loader: ConfigLoader, master: DictConfig, arguments: Sequence[str]) -> list[list[str]]:
    """The overrides of each job."""
    limit = _max_runs(master)
    axes = [_values(override, limit) for override in _overrides(loader, master, arguments)]
    if (size := math.prod(map(len, axes))) > limit:
        raise too_large(f"{size:,}", limit)
    return [list(job) for job in itertools.product(*axes)]


def first_trial(loader: ConfigLoader, master: DictConfig, arguments: Sequence[str]) -> list[str]:
    """A job that stands for a search, whose real jobs are not known beforehand: each swept key at its first value."""
    if (trials := master.hydra.sweeper.get("n_trials") or 0) > _max_runs(master):
        raise too_large(f"{trials:,}", _max_runs(master))

    def first(override: Override) -> str:
        if not override.is_sweep_override():
            return str(override.input_line)
        sweep: Any = override.value()
        value = sweep.start if override.is_interval_sweep() else next(override.sweep_string_iterator(), "")
        return f"{override.get_key_element()}={value}"

    return [first(override) for override in _overrides(loader, master, arguments)]


def plain_config(composed: DictConfig) -> dict[str, Any]:
    """The config as plain data, unresolved and without Hydra's part. Refuses one that is unsafe to resolve."""
    plain = OmegaConf.to_container(composed)
    assert isinstance(plain, dict)
    config = {str(key): value for key, value in plain.items() if key != "hydra"}
    check_interpolations(config)
    return config


def _interpolations(node: Any, path: KeyPath = ()) -> Iterator[tuple[KeyPath, str]]:
    if isinstance(node, dict | list):
        for key, child in node.items() if isinstance(node, dict) else enumerate(node):
            yield from _interpolations(child, (*path, key))
    elif isinstance(node, str) and ("${" in node or node == "???"):
        yield path, node


def _with_value(node: Any, path: KeyPath, value: Any) -> Any:
    """A copy with one value replaced. It shares all else, which keeps a large grid small."""
    if not path:
        return value
    key = int(path[0]) if isinstance(node, list) else path[0]
    copy = node.copy()
    copy[key] = _with_value(node[key], path[1:], value)
    return copy


def _lookup(node: Any, path: KeyPath) -> Any:
    for key in path:
        node = node[int(key) if OmegaConf.is_list(node) or isinstance(node, list) else key]
    return node


class _Template:
    """One composed config, from which those that differ only in plain values are derived.

    Hydra takes a tenth of a second or more to compose, and that is too slow for each of 2,000 runs.
    """

    def __init__(self, composed: DictConfig) -> None:
        self.composed = composed
        self.choices = {str(group): option for group, option in composed.hydra.runtime.choices.items()}
        self.plain = plain_config(composed)
        self.open = dict(_interpolations(self.plain))
        self._text = " ".join(self.open.values())
        self._resolved: dict[str, dict[KeyPath, Any]] = {}

    def has_leaf(self, key: str) -> bool:
        try:
            return not isinstance(_lookup(self.plain, tuple(key.split("."))), dict | list)
        except (LookupError, TypeError, ValueError):
            return False

    def _may_be_referred_to(self, key: str) -> bool:
        computed_reference = re.search(r"\$\{\s*\$\{", self._text)
        return bool(computed_reference) or any(part in self._text for part in key.split("."))

    def fill(self, values: dict[str, Any]) -> dict[str, Any]:
        config = self.plain
        for key, value in values.items():
            config = _with_value(config, tuple(key.split(".")), value)
        referred = {key: value for key, value in values.items() if self._may_be_referred_to(key)}
        if repr(referred) not in self._resolved:
            self._resolved[repr(referred)] = self._resolve(referred)
        for path, value in self._resolved[repr(referred)].items():
            config = _with_value(config, path, value)
        return config

    def _resolve(self, values: dict[str, Any]) -> dict[KeyPath, Any]:
        for key, value in values.items():
            OmegaConf.update(self.composed, key, value)
        if "hydra" in self._text:
            HydraConfig.instance().set_config(self.composed)
        found = {path: _lookup(self.composed, path) for path in self.open}
        return {
            path: OmegaConf.to_container(value, resolve=True) if OmegaConf.is_config(value) else value
            for path, value in found.items()
        }


def _is_plain(override: Override) -> bool:
    value = override.value()
    special = isinstance(value, str) and ("${" in value or value == "???")
    return not (override.is_delete() or isinstance(value, dict | list) or special)


def _axis_value(override: Override) -> str | int | float | bool | None:
    value: Any = override.value()
    return override.get_value_element_as_str() if isinstance(value, dict | list) else value


def compose_points(loader: ConfigLoader, master: DictConfig, jobs: Sequence[Sequence[str]]) -> list[Point]:
    """The same configs that Hydra would compose for these jobs."""
    swept = [column for column, texts in enumerate(zip(*jobs, strict=True)) if len(set(texts)) > 1]
    groups = {column for column in swept if is_group(loader, parse(jobs[0][column]).key_or_group)}
    templates: dict[tuple[str, ...], _Template] = {}
    points = []
    for job in jobs:
        overrides = {column: parse(job[column]) for column in swept}
        plain = {column: item for column, item in overrides.items() if column not in groups and _is_plain(item)}
        shape = tuple("" if column in plain else job[column] for column in swept)
        if shape not in templates:
            templates[shape] = _Template(loader.load_sweep_config(master, list(job)))
        template = templates[shape]
        values = {item.key_or_group: item.value() for item in plain.values()}
        if not all(map(template.has_leaf, values)):
            template, values = _Template(loader.load_sweep_config(master, list(job))), {}
        axes = {item.key_or_group: _axis_value(item) for item in overrides.values()}
        points.append(Point(axes, template.choices, template.fill(values)))
    return points
