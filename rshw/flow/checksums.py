"""Checksums in delivered files, by which rshw later recognizes a file that it wrote and that nobody has edited.

A text file ends with a comment that holds the file's own checksum, and a PNG has its checksum in a text chunk. Some
files cannot hold a comment, such as the manifest or a bitstream. Every text file lists the checksums of all of those,
so that any one text file may be replaced. Files in a subfolder are too many to list, and the manifest has their
SHA-256 instead.
"""

import hashlib
import json
import os
import re
import zlib
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from rshw.flow.config import MAX_BYTES

#: The text that opens and closes a comment, by file extension.
COMMENT_MARKS = {
    **dict.fromkeys((".v", ".veo", ".cst", ".h", ".rdl"), ("// ", "\n")),
    **dict.fromkeys((".vhd", ".vho"), ("-- ", "\n")),
    **dict.fromkeys((".sdc", ".xdc", ".core", ".pcf", ".lpf", ".log", ".py"), ("# ", "\n")),
    ".gtkw": ("[*] ", "\n"),
    ".xml": ("<!-- ", " -->\n"),
    ".md": ("\n<!-- ", " -->\n"),
}
#: The text before each checksum. Releases up to 0.2.0 wrote the second form, which must still be recognized.
_PREFIX, _OLD_PREFIX = "rshw checksum, for detecting edits: ", "rshw tells edits by this digest: "
_DIGITS = 16
#: How much of a file's end is searched for checksums.
_TAIL_BYTES = 1 << 16
_PNG_END_BYTES = 12


def _entry(name: str, content: bytes) -> str:
    shown = name if name.isprintable() else ascii(name)  # a line break would end the comment
    return f"{shown}={hashlib.sha256(content).hexdigest()[:_DIGITS]}"


def _png_with_checksum(name: str, content: bytes, prefix: str = _PREFIX) -> bytes:
    text = f"Comment\0{prefix}{_entry(name, content)}".encode()
    chunk = len(text).to_bytes(4) + b"tEXt" + text + zlib.crc32(b"tEXt" + text).to_bytes(4)
    return content[:-_PNG_END_BYTES] + chunk + content[-_PNG_END_BYTES:]


def _text_with_checksums(name: str, content: bytes, others: Iterable[str]) -> bytes:
    begin, end = COMMENT_MARKS[Path(name).suffix]
    lines = "".join(begin + _PREFIX + entry + end for entry in others)
    if not content.endswith(b"\n"):
        content += b"\n"
    content += (lines + begin + _PREFIX).encode()
    return content + (_entry(name, content) + end).encode()


def with_checksums(files: Mapping[str, bytes]) -> dict[str, bytes]:
    """The files with their checksums added. A file whose SHA-256 is in the manifest must stay unchanged."""
    stated = {found.decode() for content in files.values() for found in re.findall(rb'"([0-9a-f]{64})"', content)}
    in_manifest = {name for name, content in files.items() if hashlib.sha256(content).hexdigest() in stated}
    unchanged = [name for name in files if Path(name).suffix not in (*COMMENT_MARKS, ".png") or name in in_manifest]
    entries = [_entry(name, files[name]) for name in unchanged if "/" not in name or name not in in_manifest]

    def add_checksums(name: str, content: bytes) -> bytes:
        return (
            _png_with_checksum(name, content) if name.endswith(".png") else _text_with_checksums(name, content, entries)
        )

    return {name: content if name in unchanged else add_checksums(name, content) for name, content in files.items()}


def _png_matches(name: str, content: bytes, prefix: str) -> bool:
    chunk = len(_png_with_checksum(name, b"", prefix))
    return _png_with_checksum(name, content[: -_PNG_END_BYTES - chunk] + content[-_PNG_END_BYTES:], prefix) == content


def _has_own_checksum(name: str, content: bytes) -> bool:
    if name.endswith(".png"):
        return any(_png_matches(name, content, prefix) for prefix in (_PREFIX, _OLD_PREFIX))
    if Path(name).suffix not in COMMENT_MARKS:
        return False
    end = COMMENT_MARKS[Path(name).suffix][1]
    covered = content[: -len((_entry(name, b"") + end).encode())]
    return covered + (_entry(name, covered) + end).encode() == content


def _listed_checksums(path: Path) -> list[str]:
    """The entries NAME=CHECKSUM in the comments at a file's end."""
    with suppress(OSError), path.open("rb") as file:
        file.seek(max(0, file.seek(0, os.SEEK_END) - _TAIL_BYTES))
        tail = file.read().decode(errors="replace")
        return " ".join(re.findall(f"(?:{_PREFIX}|{_OLD_PREFIX})(.*)", tail)).split()
    return []


def manifest_facts(manifest: Path) -> dict[str, Any]:
    """A manifest's contents. The result is empty for a file that is not a JSON object."""
    with suppress(OSError, ValueError, RecursionError):
        if manifest.is_file() and manifest.stat().st_size <= MAX_BYTES:
            facts = json.loads(manifest.read_bytes())
            return facts if isinstance(facts, dict) else {}
    return {}


def listed_rtl(manifest: Path) -> dict[str, str]:
    """The SHA-256 of each RTL file that a manifest lists. The result is empty for any other file."""
    facts = manifest_facts(manifest)
    with suppress(ValueError, KeyError, TypeError, AttributeError):
        if "rtl_sha256" in facts:
            return dict(facts["rtl_sha256"].items())
        # Format 1 has no file name. The RTL file is named after the top module, even if the manifest was renamed.
        return {f"{facts.get('options', {}).get('name') or manifest.stem}.v": facts["verilog_sha256"]}
    return {}


def is_untouched(folder: Path, name: str, content: bytes) -> bool:
    """Whether rshw wrote exactly `content` as `name` in `folder`."""
    neighbours = (path for path in folder.iterdir() if path.suffix in COMMENT_MARKS and path.is_file())
    return (
        _has_own_checksum(name, content)
        or any(listed_rtl(path).get(name) == hashlib.sha256(content).hexdigest() for path in folder.glob("*.json"))
        or any(_entry(name, content) in _listed_checksums(path) for path in neighbours)
    )
