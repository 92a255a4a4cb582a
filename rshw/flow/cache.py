"""Where generated Verilog and compiled simulators are kept between runs."""

import hashlib
import os
import shutil
import tempfile
from collections.abc import Callable
from pathlib import Path

from platformdirs import user_cache_path

from rshw.errors import RshwError


def cached(kind: str, key: str, make: Callable[[Path], None]) -> Path:
    """The folder for `key`, filled by `make` if it is not there yet. It appears whole or not at all."""
    root = Path(os.environ.get("RSHW_CACHE") or user_cache_path("rshw")).resolve() / kind
    folder = root / hashlib.sha256(key.encode()).hexdigest()[:24]
    if not folder.is_dir():
        try:
            root.mkdir(parents=True, exist_ok=True)
            draft = Path(tempfile.mkdtemp(prefix="draft-", dir=root))
        except OSError as error:
            raise RshwError(f"cannot use the cache {root}: {error.strerror}; set RSHW_CACHE to a folder") from None
        try:
            make(draft)
            try:
                draft.rename(folder)
            except OSError:
                if not folder.is_dir():  # otherwise another process made the same thing first
                    raise
        finally:
            shutil.rmtree(draft, ignore_errors=True)
    return folder
