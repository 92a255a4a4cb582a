"""Inputs, from a file or from a live pipe. `-` is standard input."""

import io
import os
import stat
import sys
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from itertools import combinations
from queue import Empty, Queue
from threading import Thread
from typing import Any, BinaryIO

from rshw.errors import RshwError, Stopped

#: How much of an input's start is kept, to tell what kind of file it is and to try other options on.
HEAD_BYTES = 1 << 17
CHUNK_BYTES = 1 << 16
#: Seconds for which a pipe is waited on before what it has brought so far is dealt with.
_PATIENCE = 0.05
#: Seconds for which a search goes on through what has been read, once the input is stopped.
_GRACE = 0.3


class Source(io.RawIOBase):
    """An input that counts the bytes `consumed`. `head` is its start, as far as it has been read."""

    def __init__(self, file: BinaryIO, name: str, size: int | None = None) -> None:
        self._file, self.name, self.size = file, name, size
        self.consumed = 0
        #: Set this to end the reading with `Stopped`.
        self.stopping = False
        self._gives_up_at: float | None = None
        #: Called before a wait for more input.
        self.on_pause: Callable[[], object] = lambda: None
        self.head = self._first()
        self._unread = memoryview(self.head)

    def _first(self) -> bytes:
        return self._file.read(HEAD_BYTES)

    def _next(self, size: int = CHUNK_BYTES) -> bytes:
        """About `size` bytes, or what there is without waiting."""
        if self.stopping:
            raise Stopped
        return self._file.read(size)

    def paused(self) -> bool:
        """Whether more input would have to be waited for."""
        return False

    def poll(self) -> None:
        """For a long search to call. It raises `Stopped` once the input has been stopped for a moment."""
        if self.stopping:
            self._gives_up_at = self._gives_up_at or time.monotonic() + _GRACE
            if time.monotonic() > self._gives_up_at:
                raise Stopped

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        if not self._unread:
            self._unread = memoryview(self._next(max(CHUNK_BYTES, len(buffer))))
            self.head += self._unread[: HEAD_BYTES - len(self.head)]
        count = min(len(buffer), len(self._unread))
        buffer[:count], self._unread = self._unread[:count], self._unread[count:]
        self.consumed += count
        return count


class Pipe(Source):
    """An input that comes in its own time. A thread reads it, since not every system can poll a pipe."""

    def _first(self) -> bytes:
        self._chunks: Queue[bytes | OSError] = Queue(16)
        self._ahead: bytes | None = None
        self._quiet = False
        self._deadline: float | None = None
        # It gets a descriptor of its own, which nothing closes under it.
        Thread(target=self._pump, args=(os.dup(self._file.fileno()),), daemon=True).start()
        head, deadline = self._next(), time.monotonic() + 4 * _PATIENCE
        while head and len(head) < HEAD_BYTES and self._arrives(deadline - time.monotonic()) and self._ahead:
            head += self._next()
        head, rest = head[:HEAD_BYTES], head[HEAD_BYTES:]
        if rest:
            self._ahead = rest
        elif self._ahead == b"":
            self.size = len(head)
        return head

    def _pump(self, descriptor: int) -> None:
        try:
            while not self.stopping:
                self._chunks.put(chunk := os.read(descriptor, CHUNK_BYTES))
                if not chunk:
                    return
        except OSError as error:
            self._chunks.put(error)
        finally:
            os.close(descriptor)

    def _arrives(self, seconds: float) -> bool:
        """Whether the next chunk, or the end, is here within so long."""
        if self._ahead is None:
            with suppress(Empty):
                if isinstance(chunk := self._chunks.get(timeout=max(0, seconds)), OSError):
                    raise chunk
                self._ahead = chunk
        self._quiet = self._ahead is None
        return not self._quiet

    def paused(self) -> bool:
        return not self._unread and not self._arrives(_PATIENCE * (not self._quiet))

    def _next(self, size: int = CHUNK_BYTES) -> bytes:
        # The time counts from the last pause, so that a steady trickle has pauses too.
        if not self._arrives((self._deadline or 0) - time.monotonic()):
            self._deadline = None
            self.on_pause()
            while not self._arrives(_PATIENCE):
                if self.stopping:
                    raise Stopped
        self._deadline = self._deadline or time.monotonic() + _PATIENCE
        chunk = self._ahead or b""
        self._ahead = None if chunk else b""
        if self.stopping and not chunk:  # the same signal has ended the writer, perhaps in mid-line
            raise Stopped
        while 0 < len(chunk) <= size - CHUNK_BYTES and not self._chunks.empty() and self._arrives(0) and self._ahead:
            chunk, self._ahead = chunk + self._ahead, None
        return chunk


def _source(file: BinaryIO, name: str) -> Source:
    try:
        status = os.fstat(file.fileno())
    except io.UnsupportedOperation:
        source = Source(file, name)
    else:
        source = Source(file, name, status.st_size or None) if stat.S_ISREG(status.st_mode) else Pipe(file, name)
    if not source.head:
        raise RshwError(f"{name} is empty")
    return source


@contextmanager
def open_input(name: str) -> Iterator[Source]:
    if name == "-":
        yield _source(sys.stdin.buffer, "standard input")
        return
    with open(name, "rb") as file:
        yield _source(file, name)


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
