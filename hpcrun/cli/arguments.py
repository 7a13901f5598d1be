"""Reads a command's arguments. Any `--some-flag VALUE` may be written `some_flag=VALUE`, or stand in a file.

A command declares its flags with argparse, and calls `parse` in place of `parse_args`.
"""

import argparse
import math
import os
import re
from collections.abc import Callable, Collection, Iterator, Sequence
from pathlib import Path
from typing import Any

from hpcrun.config.faults import unknown
from hpcrun.errors import InputError

DEFAULTS_FOLDER = "command"
_SETTING = re.compile(r"([+~]{0,2}[^\W\d][\w./@-]*)=(.*)", re.DOTALL)
_SWITCH = {"true": True, "false": False}


def parse(parser: argparse.ArgumentParser, argv: Sequence[str], groups: Collection[str] = ()) -> argparse.Namespace:
    """The arguments, with `config_dir`, and with `flags`, which has the flag of each option.

    Settings that are no flags go to the positional argument `overrides`, if the parser has one. With `groups`, they
    must belong to one of those.
    """
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            if not argv or argv[0] not in action.choices:
                return parser.parse_args(argv)  # for the help, or the error
            arguments = parse(action.choices[argv[0]], argv[1:], groups)
            setattr(arguments, action.dest, argv[0])
            return arguments
    file = Path(DEFAULTS_FOLDER, f"{parser.prog.split()[1]}.yaml")
    parser.add_argument(
        "--config-dir",
        "-cd",
        metavar="DIR",
        help=f"your own config files. DIR/{file} may hold any of these options as `key: value`, "
        "and the command line takes them as key=value too",
    )
    command = _Command(parser, groups)
    typed = list(_split(parser, argv))
    words, overrides = command.read(typed)
    config_dir = _config_dir(words)
    defaults = _stored_settings(Path(config_dir, file)) if config_dir else []
    given = {command.target(key) for key, _ in typed}
    kept = [(key, value) for key, value in defaults if command.target(key) not in given]
    stored_words, stored_overrides = command.read(kept, f"{Path(config_dir or '', file)}: ")
    arguments = parser.parse_intermixed_args(stored_words + words)
    arguments.flags = {action.dest: flag for flag, action in parser._option_string_actions.items()}
    if command.takes_overrides:
        arguments.overrides = [*stored_overrides, *overrides, *arguments.overrides]
    return arguments


def number_within(low: float, high: float = math.inf, kind: type = float) -> Callable[[str], Any]:
    """A `type` for argparse."""

    def to_number(text: str) -> Any:
        try:
            if low <= (number := kind(text)) <= high and math.isfinite(number):
                return number
        except ValueError:
            pass
        limits = f"of {low:g} or more" if high == math.inf else f"from {low:g} to {high:g}"
        raise argparse.ArgumentTypeError(f"must be a {'whole ' * (kind is int)}number {limits}, not {text!r}")

    return to_number


def items(text: str) -> list[str]:
    """A `type` for argparse."""
    return [item.strip() for item in text.strip("[]").split(",")]


def add_bids_arguments(parser: argparse.ArgumentParser) -> None:
    """For the commands that take stored bids, and round them for an exchange."""
    parser.add_argument("source", type=Path, metavar="RESULT.nc|DIR", help="one result, or the output_dir of a sweep")
    for flag, unit, default in (("--price-tick", "EUR", 0.01), ("--volume-lot", "MW", 0.1)):
        text = "of the exchange (default: %(default)s)"
        parser.add_argument(flag, type=number_within(1e-4), default=default, metavar=unit, help=text)


# A setting's key and value. Any other word of the command line has None for a value.
_Word = tuple[str, str | None]


def _split(parser: argparse.ArgumentParser, argv: Sequence[str]) -> Iterator[_Word]:
    """Tells settings from the value of a flag, as in `--where year=2017`, and from a file with = in its name."""
    values_due: float = 0
    for word in argv:
        setting = _SETTING.fullmatch(word) if values_due <= 0 and not os.path.exists(word) else None
        yield (setting[1], setting[2]) if setting else (word, None)
        values_due -= 1
        if word == "--":
            values_due = math.inf
        elif "=" not in word and (action := _flag(parser, word)):
            values_due = max(values_due, action.nargs if isinstance(action.nargs, int) else 1)


def _flag(parser: argparse.ArgumentParser, word: str) -> argparse.Action | None:
    """The option that a word names, in full or by its beginning."""
    flags = parser._option_string_actions
    begun = (action for flag, action in flags.items() if word.startswith("--") and flag.startswith(word))
    return flags.get(word) or next(begun, None)


class _Command:
    def __init__(self, parser: argparse.ArgumentParser, groups: Collection[str]) -> None:
        self.parser, self.groups = parser, groups
        flags = parser._option_string_actions
        self.flags = {flag[2:].replace("-", "_"): flag for flag in flags if flag.startswith("--") and flag != "--help"}
        self.takes_overrides = any(action.dest == "overrides" for action in parser._actions)

    def target(self, key: str) -> str:
        """The same for each way to write a flag."""
        action = _flag(self.parser, self.flags.get(key.replace("-", "_"), key.partition("=")[0]))
        return action.dest if action else key

    def read(self, given: Sequence[_Word], origin: str = "") -> tuple[list[str], list[str]]:
        """The words for argparse, and the overrides."""
        words, overrides, faults = [], [], []
        for key, value in given:
            group = key.lstrip("+~").split(".")[0]
            if value is None:
                words.append(key)
            elif flag := self.flags.get(key.replace("-", "_")):
                try:
                    words += _as_flag(flag, self.parser._option_string_actions[flag], value)
                except ValueError as error:
                    faults.append(f"{origin}{key}={value}: {error}")
            elif self.takes_overrides and (not self.groups or group in self.groups):
                overrides.append(f"{key}={value}")
            else:
                faults.append(f"{origin}{key}={value}: {unknown('setting', group, [*self.flags, *self.groups])}")
        if faults:
            raise InputError(*faults)
        return words, overrides


def _as_flag(flag: str, action: argparse.Action, value: str) -> list[str]:
    if value == "null":
        return []
    if action.nargs == 0:
        if value.lower() not in _SWITCH:
            raise ValueError("must be true or false")
        return [flag] * _SWITCH[value.lower()]
    items = [item.strip() for item in value.removeprefix("[").removesuffix("]").split(",")]
    if isinstance(action.nargs, int):
        if len(items) != action.nargs:
            raise ValueError(f"takes {action.nargs} values with a comma between them")
        return [flag, *items]
    is_list = isinstance(action, argparse._AppendAction) and (action.choices or re.fullmatch(r"\[.*\]", value))
    # A shell expands ~ at the start of a word, but not always after =.
    return [f"{flag}={os.path.expanduser(item)}" for item in (items if is_list else [value])]


def _config_dir(words: Sequence[str]) -> str | None:
    finder = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    finder.add_argument("--config-dir", "-cd")
    folder = finder.parse_known_args(words)[0].config_dir
    if folder is not None and not os.path.isdir(folder):
        raise InputError(f"--config-dir {folder}: no such folder")
    return None if folder is None else str(folder)


def _stored_settings(path: Path) -> list[_Word]:
    if not path.exists():
        return []
    from hpcrun.config.yaml_reader import read_yaml

    document = read_yaml(path)
    document.origin.refuse(document.faults)
    if not isinstance(document.data or {}, dict):
        raise InputError(f"{path}: should hold keys and their values")
    return [(key, _typed(value)) for key, value in (document.data or {}).items()]


def _typed(value: Any) -> str:
    """A value of a YAML file as it would be typed on the command line."""
    if isinstance(value, dict):
        value = [f"{key}={_typed(entry)}" for key, entry in value.items()]
    if isinstance(value, list):
        return f"[{','.join(map(_typed, value))}]"
    return "null" if value is None else str(value).lower() if isinstance(value, bool) else str(value)
