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

#: The size of an input's head: its first bytes, which are kept to detect the format and to try other options.
HEAD_BYTES = 1 << 17
CHUNK_BYTES = 1 << 16
#: How long a pipe is awaited before the data received so far is processed.
_PAUSE_SECONDS = 0.05
#: Seconds for which a search may continue through buffered data after a request to stop.
_STOP_GRACE_SECONDS = 0.3


class Source(io.RawIOBase):
    """An input stream that counts the bytes `consumed`, and keeps up to `HEAD_BYTES` of its first bytes in `head`."""

    def __init__(self, file: BinaryIO, name: str, size: int | None = None) -> None:
        self._file, self.name, self.size = file, name, size
        self.consumed = 0
        #: Set to request a stop: reading more input then raises `Stopped`.
        self.stopping = False
        self._stop_deadline: float | None = None
        #: Called before blocking for more input, so that the output can be flushed.
        self.on_pause: Callable[[], object] = lambda: None
        self._start = file.tell() if self.is_file else 0
        self.head = self._read_head()
        self._unread = memoryview(self.head)

    def _read_head(self) -> bytes:
        return self._file.read(HEAD_BYTES)

    def _read_chunk(self, size: int = CHUNK_BYTES) -> bytes:
        """Read up to about `size` bytes. The result is empty at the end of the input."""
        if self.stopping:
            raise Stopped
        return self._file.read(size)

    @property
    def is_file(self) -> bool:
        return self._file.seekable()

    def read_at(self, offset: int, size: int) -> bytes:
        """Some bytes from anywhere in a file. Its reading goes on where it was."""
        position = self._file.tell()
        self._file.seek(self._start + offset)
        data = self._file.read(size)
        self._file.seek(position)
        return data

    def look_ahead(self, offset: int, size: int) -> bytes:
        """Some bytes of an input that has not been read yet. All up to their end is kept in memory until it is read."""
        chunks, length = [self._unread.tobytes()], len(self._unread)
        while length < offset + size and (chunk := self._read_chunk()):
            chunks.append(chunk)
            length += len(chunk)
        self._unread = memoryview(data := b"".join(chunks))
        self.head = data[:HEAD_BYTES]
        return data[offset : offset + size]

    def paused(self) -> bool:
        """Whether a read would block."""
        return False

    def poll(self) -> None:
        """Raise `Stopped` if a stop was requested and the grace period is over. Long searches call this regularly."""
        if self.stopping:
            self._stop_deadline = self._stop_deadline or time.monotonic() + _STOP_GRACE_SECONDS
            if time.monotonic() > self._stop_deadline:
                raise Stopped

    def readable(self) -> bool:
        return True

    def _take(self, size: int) -> memoryview:
        if not self._unread:
            self._unread = memoryview(self._read_chunk(max(CHUNK_BYTES, size)))
            self.head += self._unread[: HEAD_BYTES - len(self.head)]
        taken, self._unread = self._unread[:size], self._unread[size:]
        self.consumed += len(taken)
        return taken

    def read(self, size: int = -1, /) -> bytes:
        """A whole chunk is handed over with no copy."""
        if size < 0:
            return self.readall()
        taken = self._take(size)
        return taken.obj if isinstance(taken.obj, bytes) and len(taken) == len(taken.obj) else taken.tobytes()

    def readinto(self, buffer: Any) -> int:
        taken = self._take(len(buffer))
        buffer[: len(taken)] = taken
        return len(taken)


class Pipe(Source):
    """A live input. A background thread reads it, since not every operating system can poll a pipe."""

    @property
    def is_file(self) -> bool:
        return False

    def _read_head(self) -> bytes:
        self._chunks: Queue[bytes | OSError] = Queue(16)
        self._next_chunk: bytes | None = None
        self._timed_out = False
        self._pause_deadline: float | None = None
        # The thread gets a duplicate descriptor, which stays valid when the file is closed.
        Thread(target=self._fill_queue, args=(os.dup(self._file.fileno()),), daemon=True).start()
        head, deadline = self._read_chunk(), time.monotonic() + 4 * _PAUSE_SECONDS
        while head and len(head) < HEAD_BYTES and self._has_data_within(deadline - time.monotonic()):
            head += self._read_chunk()
        head, rest = head[:HEAD_BYTES], head[HEAD_BYTES:]
        if rest:
            self._next_chunk = rest
        elif self._next_chunk == b"":
            self.size = len(head)
        return head

    def _fill_queue(self, descriptor: int) -> None:
        try:
            while not self.stopping:
                self._chunks.put(chunk := os.read(descriptor, CHUNK_BYTES))
                if not chunk:
                    return
        except OSError as error:
            self._chunks.put(error)
        finally:
            os.close(descriptor)

    def _wait_for_chunk(self, seconds: float) -> bool:
        """Wait up to `seconds` for the next chunk or the end of the input, and return whether either arrived."""
        if self._next_chunk is None:
            with suppress(Empty):
                if isinstance(chunk := self._chunks.get(timeout=max(0, seconds)), OSError):
                    raise chunk
                self._next_chunk = chunk
        self._timed_out = self._next_chunk is None
        return not self._timed_out

    def _has_data_within(self, seconds: float) -> bool:
        return self._wait_for_chunk(seconds) and bool(self._next_chunk)

    def paused(self) -> bool:
        return not self._unread and not self._wait_for_chunk(0 if self._timed_out else _PAUSE_SECONDS)

    def _read_chunk(self, size: int = CHUNK_BYTES) -> bytes:
        # The deadline runs from the last pause, not the last chunk, so that a slow but steady input is flushed too.
        if not self._wait_for_chunk((self._pause_deadline or 0) - time.monotonic()):
            self._pause_deadline = None
            self.on_pause()
            while not self._wait_for_chunk(_PAUSE_SECONDS):
                if self.stopping:
                    raise Stopped
        self._pause_deadline = self._pause_deadline or time.monotonic() + _PAUSE_SECONDS
        chunk = self._next_chunk or b""
        self._next_chunk = None if chunk else b""
        if self.stopping and not chunk:  # the signal also ended the pipe's writer, perhaps in mid-line
            raise Stopped
        while 0 < len(chunk) <= size - CHUNK_BYTES and not self._chunks.empty() and self._has_data_within(0):
            chunk, self._next_chunk = chunk + (self._next_chunk or b""), None
        return chunk


def _make_source(file: BinaryIO, name: str) -> Source:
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
        yield _make_source(sys.stdin.buffer, "standard input")
        return
    with open(name, "rb") as file:
        yield _make_source(file, name)


def check_distinct(inputs: Mapping[str, Any], outputs: Mapping[str, Any]) -> None:
    """Refuse an output that is also an input or another output.

    Each mapping leads from a file's role, such as "config", to its name, or to None if the file is not given.
    """

    def identity(name: Any, descriptor: int) -> object:
        try:
            status = os.fstat(descriptor) if name == "-" else os.stat(name)
        except OSError:
            return os.path.realpath(name)
        if name == "-" and not os.path.isfile(f"/dev/fd/{descriptor}"):
            return descriptor
        return (status.st_dev, status.st_ino) if name == "-" or os.path.isfile(name) else object()

    files = [(role, name, identity(name, 0)) for role, name in inputs.items() if name is not None]
    files += [(role, name, identity(name, 1)) for role, name in outputs.items() if name is not None]
    for (role, _, file), (other_role, name, other_file) in combinations(files, 2):
        if file == other_file and (other_role in outputs or name == "-"):
            raise RshwError(f"the {other_role} {name} is the same file as the {role}; choose another name")
