"""Where generated Verilog and compiled simulators are kept between runs."""

import hashlib
import os
import shutil
import tempfile
from collections.abc import Callable
from pathlib import Path

from filelock import FileLock
from platformdirs import user_cache_path

from rshw.errors import RshwError
from rshw.flow.disk_space import writing_into

#: The file that holds an entry's digest.
_SEAL = "sha256"


def cache_folder(kind: str) -> Path:
    folder = Path(os.environ.get("RSHW_CACHE") or user_cache_path("rshw")).resolve() / kind
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise RshwError(f"cannot use the cache {folder}: {error.strerror}; set RSHW_CACHE to a folder") from None
    return folder


def _digest(folder: Path, key: str) -> bytes:
    """Of an entry's files. It covers the key too, so that one entry cannot pass for another."""
    files = [
        (path.relative_to(folder).as_posix(), os.access(path, os.X_OK), hashlib.sha256(path.read_bytes()).hexdigest())
        for path in sorted(folder.rglob("*"))
        if path.is_file() and path.name != _SEAL
    ]
    return hashlib.sha256(repr((key, files)).encode()).hexdigest().encode()


def _is_whole(folder: Path, key: str) -> bool:
    try:
        return (folder / _SEAL).read_bytes() == _digest(folder, key)
    except OSError:
        return False


def _remake(folder: Path, key: str, make: Callable[[Path], None]) -> None:
    draft = Path(tempfile.mkdtemp(prefix="draft-", dir=folder.parent))
    try:
        make(draft)
        (draft / _SEAL).write_bytes(_digest(draft, key))
        if folder.exists():
            shutil.rmtree(folder)
        draft.rename(folder)
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def cached(kind: str, key: str, make: Callable[[Path], None]) -> Path:
    """The folder for `key`, filled by `make` if it is not there, or not as it was made. It is whole or absent."""
    folder = cache_folder(kind) / hashlib.sha256(key.encode()).hexdigest()[:24]
    # Whoever else wants it waits, and does not make it again.
    with writing_into(folder.parent), FileLock(folder.with_suffix(".lock")):
        if not _is_whole(folder, key):
            _remake(folder, key, make)
    return folder
