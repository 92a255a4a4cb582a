"""Stamps, by which rshw knows later that it wrote a file and that nobody has edited it since.

A text file ends with a comment that holds its own digest, and a PNG has one in a text chunk. The comments also hold
the digests of the files that can take none, such as the manifest or a bitstream. Each comment has them all, so that
any one of the files may be replaced. Files in a subfolder are too many for that: the manifest vouches for them.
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

#: How a comment begins and ends, by a file's ending.
_COMMENTS = {
    **dict.fromkeys((".v", ".veo", ".cst"), ("// ", "\n")),
    **dict.fromkeys((".vhd", ".vho"), ("-- ", "\n")),
    **dict.fromkeys((".sdc", ".xdc", ".core", ".pcf", ".lpf", ".log", ".py"), ("# ", "\n")),
    ".gtkw": ("[*] ", "\n"),
    ".md": ("\n<!-- ", " -->\n"),
}
_LEAD = "rshw tells edits by this digest: "
_DIGITS = 16
#: How much of a file's end is searched for a stamp.
_TAIL_BYTES = 1 << 16
_PNG_END_BYTES = 12


def _entry(name: str, content: bytes) -> str:
    shown = name if name.isprintable() else ascii(name)  # a line break would end the comment
    return f"{shown}={hashlib.sha256(content).hexdigest()[:_DIGITS]}"


def _stamped_png(name: str, content: bytes) -> bytes:
    text = f"Comment\0{_LEAD}{_entry(name, content)}".encode()
    chunk = len(text).to_bytes(4) + b"tEXt" + text + zlib.crc32(b"tEXt" + text).to_bytes(4)
    return content[:-_PNG_END_BYTES] + chunk + content[-_PNG_END_BYTES:]


def _stamped_text(name: str, content: bytes, others: Iterable[str]) -> bytes:
    begin, end = _COMMENTS[Path(name).suffix]
    lines = "".join(begin + _LEAD + entry + end for entry in others)
    content += b"\n" * (not content.endswith(b"\n")) + (lines + begin + _LEAD).encode()
    return content + (_entry(name, content) + end).encode()


def stamped(files: Mapping[str, bytes]) -> dict[str, bytes]:
    """The files with their stamps. One whose SHA-256 another states, as the manifest does, must stay as it is."""
    stated = {found.decode() for content in files.values() for found in re.findall(rb'"([0-9a-f]{64})"', content)}
    vouched = {name for name, content in files.items() if hashlib.sha256(content).hexdigest() in stated}
    bare = [name for name in files if Path(name).suffix not in (*_COMMENTS, ".png") or name in vouched]
    entries = [_entry(name, files[name]) for name in bare if "/" not in name or name not in vouched]

    def stamp(name: str, content: bytes) -> bytes:
        return _stamped_png(name, content) if name.endswith(".png") else _stamped_text(name, content, entries)

    return {name: content if name in bare else stamp(name, content) for name, content in files.items()}


def _has_own_stamp(name: str, content: bytes) -> bool:
    if name.endswith(".png"):
        chunk = len(_stamped_png(name, b""))
        return _stamped_png(name, content[: -_PNG_END_BYTES - chunk] + content[-_PNG_END_BYTES:]) == content
    if Path(name).suffix not in _COMMENTS:
        return False
    end = _COMMENTS[Path(name).suffix][1]
    covered = content[: -len((_entry(name, b"") + end).encode())]
    return covered + (_entry(name, covered) + end).encode() == content


def _stamps(path: Path) -> list[str]:
    """The entries of the stamp near a file's end."""
    with suppress(OSError), path.open("rb") as file:
        file.seek(max(0, file.seek(0, os.SEEK_END) - _TAIL_BYTES))
        return " ".join(re.findall(f"{_LEAD}(.*)", file.read().decode(errors="replace"))).split()
    return []


def manifest_facts(manifest: Path) -> dict[str, Any]:
    """All that a manifest holds. Any other file gives nothing."""
    with suppress(OSError, ValueError, RecursionError):
        if manifest.is_file() and manifest.stat().st_size <= MAX_BYTES:
            facts = json.loads(manifest.read_bytes())
            return facts if isinstance(facts, dict) else {}
    return {}


def listed_rtl(manifest: Path) -> dict[str, str]:
    """The SHA-256 of each RTL file that a manifest lists, if it is one."""
    facts = manifest_facts(manifest)
    with suppress(ValueError, KeyError, TypeError, AttributeError):
        if "rtl_sha256" in facts:
            return dict(facts["rtl_sha256"].items())
        # Format 1 names no file. It is called after the top module, even if the manifest has been renamed.
        return {f"{facts.get('options', {}).get('name') or manifest.stem}.v": facts["verilog_sha256"]}
    return {}


def is_untouched(folder: Path, name: str, content: bytes) -> bool:
    """Whether rshw wrote exactly `content` as `name` in `folder`."""
    neighbours = (path for path in folder.iterdir() if path.suffix in _COMMENTS and path.is_file())
    return (
        _has_own_stamp(name, content)
        or any(listed_rtl(path).get(name) == hashlib.sha256(content).hexdigest() for path in folder.glob("*.json"))
        or any(_entry(name, content) in _stamps(path) for path in neighbours)
    )
