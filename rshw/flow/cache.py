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


def cache_folder(kind: str) -> Path:
    folder = Path(os.environ.get("RSHW_CACHE") or user_cache_path("rshw")).resolve() / kind
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise RshwError(f"cannot use the cache {folder}: {error.strerror}; set RSHW_CACHE to a folder") from None
    return folder


def cached(kind: str, key: str, make: Callable[[Path], None]) -> Path:
    """The folder for `key`, filled by `make` if it is not there yet. It appears whole or not at all."""
    folder = cache_folder(kind) / hashlib.sha256(key.encode()).hexdigest()[:24]
    with FileLock(folder.with_suffix(".lock")):  # whoever else wants it waits, and does not make it again
        if not folder.is_dir():
            draft = Path(tempfile.mkdtemp(prefix="draft-", dir=folder.parent))
            try:
                make(draft)
                draft.rename(folder)
            finally:
                shutil.rmtree(draft, ignore_errors=True)
    return folder
