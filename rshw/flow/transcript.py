"""A record of what the tools print and of each simulation's result, for a caller that asks for one."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

#: Of a longer text, only the start and the end are kept.
_MOST_CHARACTERS = 1 << 20
_entries: ContextVar[list[str] | None] = ContextVar("transcript", default=None)


@contextmanager
def transcript() -> Iterator[list[str]]:
    """A list that gets everything which this thread transcribes meanwhile."""
    entries: list[str] = []
    token = _entries.set(entries)
    try:
        yield entries
    finally:
        _entries.reset(token)


def is_transcribing() -> bool:
    return _entries.get() is not None


def transcribe(text: str) -> None:
    if (entries := _entries.get()) is None:
        return
    if (surplus := len(text) - _MOST_CHARACTERS) > 0:
        half = _MOST_CHARACTERS // 2
        text = f"{text[:half]}\n[{surplus} characters are left out here]\n{text[-half:]}"
    entries.append(text.rstrip("\n"))
