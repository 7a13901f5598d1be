"""Hydra's grammar of overrides, with letters such as å in names, and with limits."""

import re
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import lru_cache
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import ChoiceSweep, Glob, Override, QuotedString

from hpcrun.sweep.hydra.limits import check_nesting, check_shuffle

_hydras_parse_rule = OverridesParser.parse_rule
# Hydra's lexer knows only ASCII, so other letters pass through it in disguise. So do spaces within a key.
_FOREIGN = re.compile(r"[^\x00-\x7f]")
_INNER_SPACE = re.compile(r"(?<=\w) (?=\w)")
_DISGUISED = re.compile(r"_U([0-9a-f]{6})_")


def _disguise(letter: re.Match[str]) -> str:
    return f"_U{ord(letter[0]):06x}_"


def _undisguised(text: str) -> str:
    return _DISGUISED.sub(lambda code: chr(int(code[1], 16)), text)


def _restored(value: Any) -> Any:
    if isinstance(value, str):
        return unicodedata.normalize("NFC", _undisguised(value))  # as names in files are
    if isinstance(value, QuotedString):
        return replace(value, text=_undisguised(value.text))
    if isinstance(value, list):
        return [_restored(item) for item in value]
    if isinstance(value, dict):
        return {_restored(key): _restored(item) for key, item in value.items()}
    if isinstance(value, ChoiceSweep):
        return replace(value, list=_restored(value.list))
    if isinstance(value, Glob):
        return Glob(_restored(value.include), _restored(value.exclude))
    return value


def _parse_rule(self: OverridesParser, s: str, rule_name: str) -> Any:
    if rule_name != "override":
        return _hydras_parse_rule(self, s, rule_name)
    key, equals, value = s.partition("=")
    check_nesting(key, value)
    disguised = _FOREIGN.sub(_disguise, _INNER_SPACE.sub(_disguise, key) + equals + value)
    override = _hydras_parse_rule(self, disguised, rule_name)
    if disguised != s:
        override.key_or_group, override._value = _restored(override.key_or_group), _restored(override._value)
        override.input_line = s
    check_shuffle(override)
    return override


@contextmanager
def own_grammar() -> Iterator[None]:
    """Makes every parser use it. Hydra and its sweepers create their own, and offer no way to pass one."""
    before = OverridesParser.parse_rule
    OverridesParser.parse_rule = _parse_rule  # type: ignore[method-assign]
    try:
        yield
    finally:
        OverridesParser.parse_rule = before  # type: ignore[method-assign]


@lru_cache(maxsize=1)
def _parser() -> OverridesParser:
    return OverridesParser.create()


@lru_cache(maxsize=65536)
def parse(text: str) -> Override:
    with own_grammar():
        return _parser().parse_overrides([text])[0]
