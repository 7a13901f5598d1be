"""Machine code for the inner loops. It releases the interpreter's lock, so the search runs beside it.

The loops allocate nothing: their callers hand them all arrays. That keeps the time to compile them short.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache

Function = TypeVar("Function", bound=Callable[..., object])
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


class _DispensableCache(FunctionCache):
    """A cache that is damaged or cannot be written costs the time to compile, and not the run."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # unpickling a damaged file can raise anything
            with suppress(OSError):
                self.flush()  # so that the new code can take its place
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):  # saving reads the index too
            super().save_overload(sig, data)


def compiled(function: Function) -> Function:
    """For a function that Python calls."""
    dispatcher: Any = numba.njit(**_OPTIONS)(function)
    with suppress(RuntimeError, OSError):  # no folder for the cache can be written, so each process compiles for itself
        dispatcher._cache = _DispensableCache(function)  # what `cache=True` does, with numba's own class
    return cast(Function, dispatcher)


def inner(function: Function) -> Function:
    """For a function that only compiled ones call."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function))
