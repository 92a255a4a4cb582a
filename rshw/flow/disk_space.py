"""Detecting a full disk, which some tools do not report."""

import errno
import re
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from rshw.errors import RshwError

_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
#: The tools' messages for a full disk.
SAYS_FULL = re.compile("no space left|not enough space|quota exceeded|file too large|file size limit", re.IGNORECASE)
_MARGIN = 1 << 16


@contextmanager
def writing_into(folder: Path) -> Iterator[None]:
    """Name `folder` if its disk fills: the system's error does not say which one did."""
    try:
        yield
    except OSError as error:
        if error.errno in _FULL:
            raise RshwError(f"cannot write into {folder}: {error.strerror}") from None
        raise


def write_texts(folder: Path, texts: Mapping[str, str]) -> None:
    """Write a tool's input files. A full disk is left for `writing_into` to report."""
    for name, text in texts.items():
        (folder / name).write_text(text, encoding="utf-8")


@contextmanager
def scratch_folder(texts: Mapping[str, str] | None = None) -> Iterator[Path]:
    """A temporary folder that holds `texts`, by file name."""
    with writing_into(Path(tempfile.gettempdir())), tempfile.TemporaryDirectory(prefix="rshw-") as name:
        write_texts(Path(name), texts or {})
        yield Path(name)


def check_disk_space(folder: Path) -> None:
    """Raise unless the disk has space for the largest file in `folder` to have been longer.

    Yosys and nextpnr cut their output short on a full disk, and report success.
    """
    largest = 0
    for path in folder.rglob("*"):
        with suppress(FileNotFoundError):  # another tool may be at work there
            largest = max(largest, path.stat().st_size)
    with writing_into(folder.parent), tempfile.TemporaryFile(dir=folder) as probe:
        probe.seek(largest)
        probe.write(bytes(_MARGIN))


def read_whole(path: Path, ending: str) -> str:
    """A tool's output, which must have its `ending`. `check_disk_space` misses a disk that was full only briefly."""
    text = path.read_text(encoding="utf-8")
    if not text.endswith(ending):
        raise RshwError(f"cannot write into {path.parents[1]}: {path.name} was cut short, as on a full disk")
    return text
