"""The exceptions that reach the user."""

from collections.abc import Iterable
from difflib import get_close_matches


class RshwError(ValueError):
    """Bad options, bad input or a missing tool. The message is one line that names the cause."""


class Stopped(Exception):
    """A job was interrupted, as by Ctrl-C. The argument, if any, is the number of the operating system's signal."""


def unknown(kind: str, name: object, known: Iterable[str]) -> RshwError:
    """The error for a `name` that is not among the `known` names. The message suggests the closest match."""
    nearest = get_close_matches(str(name).lower(), list(known), n=1, cutoff=0)[0]
    return RshwError(f"unknown {kind} {name!r}; the nearest valid one is {nearest!r}")
