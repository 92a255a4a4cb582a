"""Compiling inner loops with Numba. Importing Numba is slow, so a module of such loops is imported only when needed."""

from collections.abc import Callable
from typing import Any

from numba import njit

#: A compiled sum of floats may be taken in any order, which lets the compiler vectorize it.
_OPTIONS: dict[str, Any] = {"fastmath": {"reassoc", "nsz"}, "error_model": "numpy"}


def compiled(function: Callable[..., Any]) -> Any:
    """The machine code is kept for the next run, unless there is no folder to which it can be written."""
    try:
        return njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:
        return njit(**_OPTIONS)(function)


def inlined(function: Callable[..., Any]) -> Any:
    """A function that becomes part of each compiled function that calls it."""
    return njit(inline="always", **_OPTIONS)(function)
