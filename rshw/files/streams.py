"""Opening inputs and outputs, where `-` is a standard stream."""

import io
import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from itertools import combinations
from pathlib import Path
from typing import Any, BinaryIO

from rshw.errors import RshwError
from rshw.output import whole_file

#: How much of an input's start is kept, to tell what kind of file it is and to try other options on.
HEAD_BYTES = 1 << 17


class Source(io.RawIOBase):
    """An input that remembers its `head`, and counts the bytes `consumed`. `size` is None for a pipe."""

    def __init__(self, file: BinaryIO, name: str, size: int | None = None) -> None:
        self._file, self.name, self.size = file, name, size
        self.head = file.read(HEAD_BYTES)
        self.consumed = 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        chunk = self.head[self.consumed : self.consumed + len(buffer)] or self._file.read(len(buffer))
        buffer[: len(chunk)] = chunk
        self.consumed += len(chunk)
        return len(chunk)


@contextmanager
def open_input(name: str) -> Iterator[Source]:
    if name == "-":
        yield _not_empty(Source(sys.stdin.buffer, "standard input"))
        return
    with open(name, "rb") as file:
        yield _not_empty(Source(file, name, os.fstat(file.fileno()).st_size or None))


def _not_empty(source: Source) -> Source:
    if not source.head:
        raise RshwError(f"{source.name} is empty")
    return source


@contextmanager
def open_output(name: str) -> Iterator[BinaryIO]:
    if name == "-":
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
    else:
        with whole_file(Path(name)) as file:
            yield file


def check_distinct(inputs: Mapping[str, Any], outputs: Mapping[str, Any]) -> None:
    """Refuse an output that is also an input or another output. Keys say what each file is; None is no file."""

    def identity(name: Any, stream: int) -> object:
        try:
            status = os.fstat(stream) if name == "-" else os.stat(name)
        except OSError:
            return os.path.realpath(name)
        if name == "-" and not os.path.isfile(f"/dev/fd/{stream}"):
            return stream
        return (status.st_dev, status.st_ino) if name == "-" or os.path.isfile(name) else object()

    files = [(what, name, identity(name, 0)) for what, name in inputs.items() if name is not None]
    files += [(what, name, identity(name, 1)) for what, name in outputs.items() if name is not None]
    for (one, _, first), (other, name, second) in combinations(files, 2):
        if first == second and (other in outputs or name == "-"):
            raise RshwError(f"the {other} {name} is the same file as the {one}; choose another name")
