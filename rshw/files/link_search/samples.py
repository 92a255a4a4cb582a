"""The parts of an input that are searched. A recording often begins with noise, so its start is not enough."""

from collections.abc import Iterator
from typing import NamedTuple

from rshw.files.soft import SOFT_FORMATS
from rshw.files.streams import HEAD_BYTES, Source

#: The channel symbols in a sample, which hold several frames at any depth.
_SAMPLE_SYMBOLS = 1 << 19
_MOST_BYTES = _SAMPLE_SYMBOLS * max(dtype.itemsize for dtype, _, _ in SOFT_FORMATS.values())
#: How many samples are spread over a file, and how far a pipe is read ahead.
FILE_SAMPLES, PIPE_BYTES = 16, 1 << 26


class Sample(NamedTuple):
    data: bytes
    #: Whether it is the start of the input. Elsewhere only markers can show where blocks begin.
    is_first: bool

    def as_format(self, file_format: str) -> bytes:
        """As much of it as is searched in a format."""
        if file_format in SOFT_FORMATS:
            return self.data[: _SAMPLE_SYMBOLS * SOFT_FORMATS[file_format][0].itemsize]
        return self.data[: _SAMPLE_SYMBOLS // 8 if file_format == "bin" else _SAMPLE_SYMBOLS]


def samples_of(source: Source, *, is_text: bool) -> Iterator[Sample]:
    """A file's start, its middle, its quarters and so on. A pipe is read ahead, unless it has been read already."""
    if source.is_file and source.size and not is_text:
        step = max(HEAD_BYTES, source.size // FILE_SAMPLES // HEAD_BYTES * HEAD_BYTES)
        # In the order of the bit-reversed index, each sample falls in the widest gap between the earlier ones.
        for index in sorted(range(max(1, source.size // step)), key=lambda index: f"{index:08b}"[::-1]):
            yield Sample(source.read_at(index * step, _MOST_BYTES), not index)
        return
    yield Sample(source.head, True)
    start = 0
    while not (source.consumed or is_text) and start < PIPE_BYTES:
        data = source.look_ahead(start, _SAMPLE_SYMBOLS)
        yield Sample(data, not start)
        if len(data) < _SAMPLE_SYMBOLS:
            return
        start += _SAMPLE_SYMBOLS
