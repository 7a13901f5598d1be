"""Reads sbatch options, as they stand on #SBATCH lines."""

import itertools
import shlex
from collections.abc import Iterable


def words(directives: Iterable[str]) -> list[str]:
    """The directives as they would be typed after `sbatch`."""
    return [word for line in directives for word in shlex.split(line, comments=True)]


def of_script(script: str) -> list[str]:
    """The options of a script. As for sbatch, they end at its first command."""
    head = itertools.takewhile(lambda line: not line.strip() or line.startswith("#"), script.splitlines())
    return words(line.removeprefix("#SBATCH") for line in head if line.startswith("#SBATCH"))


def value(options: list[str], long: str, short: str | None = None) -> str | None:
    """What an option such as --clusters or -M was last set to, or None if it is absent."""
    found = None
    for word, following in itertools.zip_longest(options, options[1:], fillvalue=""):
        if word in (long, short):
            found = following
        elif word.startswith(f"{long}="):
            found = word.removeprefix(f"{long}=")
        elif short and word.startswith(short):
            found = word.removeprefix(short)
    return found
