"""Output files that appear whole or not at all."""

import os
import secrets
import shutil
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import BinaryIO

from rshw.errors import RshwError


@contextmanager
def whole_file(path: Path) -> Iterator[BinaryIO]:
    """Open `path` for writing. It is replaced only if the block ends without an exception."""
    if path.is_dir():
        raise RshwError(f"cannot write {path}: it is a folder")
    if path.exists() and not path.is_file():  # a device or a pipe cannot be replaced
        with path.open("wb") as file:
            yield file
        return
    target = path.resolve()
    draft = target.with_name(f".rshw-{secrets.token_hex(6)}")
    try:
        file = draft.open("xb")
    except OSError as error:
        raise RshwError(f"cannot write {path}: {error.strerror}") from None
    try:
        with file:
            yield file
        if target.exists():
            shutil.copymode(target, draft)
        os.replace(draft, target)
    finally:
        draft.unlink(missing_ok=True)


def write_files(folder: Path, files: Mapping[str, str | bytes]) -> None:
    """Write all of `files` into `folder`, or none of them."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise RshwError(f"cannot make the folder {folder}: {error.strerror}") from None
    with ExitStack() as stack:
        for name, content in files.items():
            file = stack.enter_context(whole_file(folder / name))
            file.write(content.encode() if isinstance(content, str) else content)
            file.flush()
