"""The C++ compiler."""

import os
import shlex
import shutil
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path

from rshw.errors import RshwError
from rshw.flow.cache import cached
from rshw.flow.disk_space import write_texts
from rshw.flow.tools import run_program


def _readings(command: str) -> Iterator[list[str]]:
    """The ways to split a command: with backslashes as in a Windows path, as a shell's escapes, or not at all."""
    for escape in "", "\\":
        words = shlex.shlex(command, posix=True)
        words.whitespace_split, words.commenters, words.escape = True, "", escape
        with suppress(ValueError):  # a quote that is not closed
            yield list(words)
    yield [command]


def find_compiler() -> list[str] | None:
    """The C++ compiler that CXX names, or else a usual one."""
    named = os.environ.get("CXX", "").strip()
    for program, *args in _readings(named) if named else [["g++"], ["clang++"], ["c++"]]:
        if path := shutil.which(program):
            return [path, *args]
    return None


def need_compiler() -> list[str]:
    if not (compiler := find_compiler()):
        raise RshwError("no C++ compiler was found: install g++ or clang++, or set CXX")
    return compiler


def program(sources: Mapping[str, str]) -> Path:
    """A program from `main.cpp` and the headers among `sources`. It is cached."""
    command = [*need_compiler(), "-std=c++17", "-w", "-O2", "main.cpp", "-o", "simulator"]

    def make(folder: Path) -> None:
        write_texts(folder, sources)
        run_program("the C++ compiler", command, folder)

    return cached("simulators", repr((command, dict(sources))), make) / "simulator"
