"""Imports the sampling libraries, which all want to write to the home folder. On compute nodes it may be read-only."""

import os
import warnings
from importlib import import_module
from types import ModuleType

from hpcrun.storage.caches import redirect_unwritable_caches


def quietly_imported(name: str) -> ModuleType:
    """ArviZ 0.x, which both samplers import, announces its successor once a day, and notes the date in its cache."""
    redirect_unwritable_caches(os.environ)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)
        try:
            return import_module(name)
        except FileNotFoundError:  # another worker noted the date at the same moment, through the same temporary file
            return import_module(name)
