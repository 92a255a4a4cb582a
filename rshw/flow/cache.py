"""The cache of generated RTL, netlists and compiled simulators."""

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
_DIGEST_FILE = "sha256"


def cache_folder(kind: str) -> Path:
    folder = Path(os.environ.get("RSHW_CACHE") or user_cache_path("rshw")).resolve() / kind
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise RshwError(f"cannot use the cache {folder}: {error.strerror}; set RSHW_CACHE to a folder") from None
    return folder


def _digest(folder: Path, key: str) -> bytes:
    """The digest of an entry's files. It covers the key too, so that one entry cannot be mistaken for another."""
    files = [
        (path.relative_to(folder).as_posix(), os.access(path, os.X_OK), hashlib.sha256(path.read_bytes()).hexdigest())
        for path in sorted(folder.rglob("*"))
        if path.is_file() and path.name != _DIGEST_FILE
    ]
    return hashlib.sha256(repr((key, files)).encode()).hexdigest().encode()


def _is_intact(folder: Path, key: str) -> bool:
    try:
        return (folder / _DIGEST_FILE).read_bytes() == _digest(folder, key)
    except OSError:
        return False


def _remake(folder: Path, key: str, make: Callable[[Path], None]) -> None:
    draft = Path(tempfile.mkdtemp(prefix="draft-", dir=folder.parent))
    try:
        make(draft)
        (draft / _DIGEST_FILE).write_bytes(_digest(draft, key))
        if folder.exists():
            shutil.rmtree(folder)
        draft.rename(folder)
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def cached(kind: str, key: str, make: Callable[[Path], None]) -> Path:
    """The folder for `key`. `make` fills it if it is missing or damaged. No caller ever sees it half made."""
    folder = cache_folder(kind) / hashlib.sha256(key.encode()).hexdigest()[:24]
    # Another process that wants the same entry waits for the lock, and does not make the entry again.
    with writing_into(folder.parent), FileLock(folder.with_suffix(".lock")):
        if not _is_intact(folder, key):
            _remake(folder, key, make)
    return folder
