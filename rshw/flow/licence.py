"""The licence's identifier, which every delivered file carries if its format has comments."""

from collections.abc import Mapping
from pathlib import Path

from rshw.flow.checksums import COMMENT_MARKS

IDENTIFIER = "SPDX-License-Identifier: BSD-2-Clause"


def _with_identifier(name: str, text: str) -> str:
    extension = Path(name).suffix
    if extension not in COMMENT_MARKS:
        return text
    begin, end = COMMENT_MARKS[extension]
    line = begin.lstrip() + IDENTIFIER + end
    if extension == ".core":  # FuseSoC requires the API's version on the first line
        return text.replace("\n", "\n" + line, 1)
    return line + text


def licensed(files: Mapping[str, str]) -> dict[str, str]:
    """The files, by name, each with the identifier as its first comment."""
    return {name: _with_identifier(name, text) for name, text in files.items()}
