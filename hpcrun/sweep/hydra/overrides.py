"""Reads the command line's KEY=VALUE arguments, and says what is wrong with them in hpcrun's words."""

import itertools
import os
import re
from collections.abc import Sequence
from typing import Any

from hydra.core.config_loader import ConfigLoader
from hydra.core.override_parser.types import Override, Quote, QuotedString
from hydra.errors import HydraException
from hydra.types import RunMode
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from hpcrun.config.faults import suggestion
from hpcrun.errors import InputError
from hpcrun.sweep.hydra.grammar import parse
from hpcrun.sweep.inputs import FILE_KEYS

__all__ = ["HYDRA_ERRORS", "as_meant", "brief", "is_group", "literal_override", "parse", "sift"]

# Hydra also raises plain ValueError for some bad overrides; InputError is one too.
HYDRA_ERRORS = (HydraException, OmegaConfBaseException, ValueError)
MAX_OPTIONS_CHECKED = 100
_PATH_KEYS = ("output_dir", "cluster.tls_ca_file", "cluster.tls_cert", "cluster.tls_key")


def _can_parse(text: str) -> bool:
    try:
        parse(text)
    except InputError:
        raise  # a limit, which quotes would only hide
    except HYDRA_ERRORS:
        return False
    return True


def _quoted(text: str) -> str:
    return QuotedString(text, Quote.single).with_quotes()


def literal_override(key: str, value: object) -> str:
    """An override that sets `key` to exactly this text, which is not even interpolated."""
    if re.fullmatch(r"/[\w/.-]+", str(value), re.ASCII):
        return f"{key}={value}"
    return f"{key}=" + _quoted(re.sub(r"(\\*)\$\{", r"\1\1\\${", str(value)))


def as_meant(argument: str) -> str:
    """Quotes what Hydra's grammar would refuse or misread: paths, and text with signs such as = or #."""
    if argument.startswith("parameters."):
        argument = f"++{argument}"  # the config cannot know an extension's names
    key, equals, value = argument.partition("=")
    names_input = key in (*FILE_KEYS, "extension") or (key.endswith("_file") and not key.startswith("cluster."))
    is_path = names_input or key in _PATH_KEYS
    if not equals or value in ("", "null") or (value[0] in "'\"" and _can_parse(argument)):
        return argument
    if (key == "accepted" or key.endswith("_file")) and value[0] == "[" and _can_parse(argument):
        return argument
    if not is_path and (_can_parse(argument) or re.search(r"[][{}()]", value)):
        return argument
    whole = is_path and (not names_input or os.path.exists(value) or "${" in value)
    parts = [value] if whole else value.split(",")
    return f"{key}=" + ",".join(part if is_path and part == "null" else _quoted(part) for part in parts)


def is_group(loader: ConfigLoader, key: str) -> bool:
    parent, _, name = key.rpartition("/")
    return name in loader.list_groups(parent)


def brief(error: BaseException) -> str:
    """Hydra's or OmegaConf's message on one line, without their advice for application authors."""
    message = str(error).strip() or brief(error.__cause__ or ValueError(type(error).__name__))
    key = getattr(error, "full_key", None)
    message = re.split(r"\n\s*(?:Config search path|See https|full_key)", message)[0]
    return (f"{key}: " if key else "") + " ".join(message.split())


def sift(loader: ConfigLoader, config_name: str, arguments: Sequence[str]) -> tuple[list[str], list[str]]:
    """Splits arguments into those that Hydra accepts and a message for each other; Hydra stops at the first."""
    faults, choices, values = [], [], []
    for text in arguments:
        if not _can_parse(text):
            hint = "put a value that has brackets or quotes in quotes" if "=" in text else "expected KEY=VALUE"
            faults.append(f"{text}: not understood; {hint}")
        elif not is_group(loader, parse(text).key_or_group):
            values.append(text)
        elif unknown := _unknown_options(loader, parse(text)):
            faults += unknown
        else:
            choices.append(text)
    try:
        composed = loader.load_configuration(config_name, [_first_value(text) for text in choices], RunMode.MULTIRUN)
    except HYDRA_ERRORS:
        return [*choices, *values], faults
    config = OmegaConf.to_container(composed)
    accepted = list(choices)
    # Keys under a group whose option was refused would only be reported as well.
    refused = {fault.split(":")[0] for fault in faults}
    refused |= {"case"} if "experiment" in refused else set()
    for text in values:
        override = parse(text)
        adds = override.is_add() or override.is_force_add()
        fault = None if adds else _unknown_key(config, override.key_or_group)
        if fault is None:
            accepted.append(text)
        elif override.key_or_group.split(".")[0] not in refused:
            faults.append(fault)
    return accepted, faults


def _first_value(text: str) -> str:
    override = parse(text)
    if not override.is_sweep_override() or "glob(" in text:
        return text
    return f"{override.get_key_element()}={next(override.sweep_string_iterator())}"


def _unknown_options(loader: ConfigLoader, override: Override) -> list[str]:
    if override.is_delete() or "glob(" in str(override.input_line):
        return []
    group, options = override.key_or_group, loader.get_group_options(override.key_or_group)
    given = override.sweep_iterator() if override.is_sweep_override() else [override.value()]
    values = itertools.islice(given, MAX_OPTIONS_CHECKED)
    names = [str(getattr(value, "text", value)) for value in values if not isinstance(value, dict | list)]
    faults = []
    for name in names:
        if name not in options and name.removesuffix(".yaml") not in options:
            own = f"; for a file of your own, put it in DIR/{group}/ and add --config-dir DIR"
            hint = suggestion(name, options) + (own if "/" in name or "." in name else "")
            faults.append(f"{group}: there is no {group} {name!r}; {hint}")
    return faults


def _unknown_key(config: Any, key: str) -> str | None:
    parts = key.split(".")
    for depth, part in enumerate(parts):
        if isinstance(config, list) and part.isdigit() and int(part) < len(config):
            config = config[int(part)]
        elif isinstance(config, dict) and part in config:
            config = config[part]
        else:
            place = ".".join(parts[: depth + 1])
            if not isinstance(config, dict):
                return f"{key}: {'.'.join(parts[:depth])} has no part {part!r}"
            hint = suggestion(part, [str(name) for name in config if name != "hydra"]) if config else "it has none"
            if parts[0] == "cluster" and depth == 1:
                return f"{place}: unknown key for cluster={config.get('kind')}; {hint}"
            return f"{place}: unknown key; {hint}" + (f" (+{key}=... adds a key)" if depth else "")
    return None
