"""Writing output files atomically: a file appears complete or not at all."""

import os
import secrets
import shutil
import sys
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from itertools import chain, count
from pathlib import Path
from typing import BinaryIO

from rshw.errors import RshwError


@contextmanager
def atomic_write(path: Path) -> Iterator[BinaryIO]:
    """Open a temporary file that replaces `path` if the context ends without an exception."""
    if path.is_dir():
        raise RshwError(f"cannot write {path}: it is a folder")
    if path.exists() and not path.is_file():  # a device or a pipe cannot be replaced
        with path.open("wb") as file:
            yield file
        return
    target = path.resolve()
    temporary = target.with_name(f".rshw-{secrets.token_hex(6)}")
    try:
        file = temporary.open("xb")
    except OSError as error:
        raise RshwError(f"cannot write {path}: {error.strerror}") from None
    try:
        with file:
            yield file
        if target.exists():
            shutil.copymode(target, temporary)
        os.replace(temporary, target)
    finally:
        temporary.unlink(missing_ok=True)


@contextmanager
def open_output(name: str) -> Iterator[BinaryIO]:
    """Open the file `name` with `atomic_write`, or standard output for `-`."""
    if name == "-":
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
    else:
        with atomic_write(Path(name)) as file:
            yield file


def keep_partial(file: BinaryIO, name: str, *, live: bool) -> str:
    """Save an interrupted output as `name`.partial, and return where it is. No existing file is replaced.

    The caller must then leave the context of `open_output` by an exception. An interruption is the normal end of a
    `live` input, so that output takes `name` itself if the name is free.
    """
    file.flush()
    if name == "-":
        return "standard output"
    if os.path.exists(name) and not os.path.isfile(name):
        return name
    target = os.path.realpath(name) if os.path.islink(name) else name
    preferred = [target, f"{target}.partial"] if live else [f"{target}.partial"]
    candidates = chain(preferred, (f"{target}.partial{number}" for number in count(2)))
    path = next(path for path in candidates if not os.path.lexists(path))
    file.close()
    os.rename(file.name, path)
    return path


def check_folder(folder: Path) -> None:
    """Refuse, before any long work, a folder that could not be written."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not nearest.is_dir():
        raise RshwError(f"cannot write into {folder}: {nearest} is not a folder")
    if not os.access(nearest, os.W_OK):
        raise RshwError(f"cannot write into {folder}: permission denied")


def as_bytes(files: Mapping[str, str | bytes]) -> dict[str, bytes]:
    return {name: text.encode() if isinstance(text, str) else text for name, text in files.items()}


def write_files(folder: Path, files: Mapping[str, str | bytes], *, keep: Path | None = None) -> None:
    """Write all of `files` into `folder`, or none. They are renamed into place in order, after all are written.

    A name may include a subfolder. `keep` is the config file that was read, whose content must not change.
    """
    check_folder(folder)
    contents = {folder / name: content for name, content in as_bytes(files).items()}
    for path, content in contents.items():
        if keep and path.exists() and path.samefile(keep) and path.read_bytes() != content:
            raise RshwError(f"the output {path} would replace the config with another; choose another folder or name")
    created_folders = sorted({parent for path in contents for parent in path.parents if not parent.exists()})
    try:
        with ExitStack() as stack:
            for path, content in reversed(contents.items()):
                path.parent.mkdir(parents=True, exist_ok=True)
                file = stack.enter_context(atomic_write(path))
                file.write(content)
                file.flush()
    except OSError as error:
        raise RshwError(f"cannot write into {folder}: {error.strerror}") from None
    finally:
        for created in reversed(created_folders):
            with suppress(OSError):  # a folder is removed only if a failure has left it empty
                created.rmdir()
