"""Options from a TOML file or an earlier manifest."""

import codecs
import json
import tomllib
from dataclasses import fields
from pathlib import Path
from typing import Any

from rshw.core.option_table import OPTIONS, in_group
from rshw.core.options import Options, check_options
from rshw.errors import RshwError, unknown
from rshw.model.rs.code import Code

#: The manifest's latest format. A change to it must keep every earlier one readable.
FORMAT_VERSION = 3
MAX_BYTES = 1 << 20
_MANIFEST_KEYS = (
    "format_version", "options", "tools", "verilog_sha256", "rtl_sha256", "cycles_per_block", "latency",
    "input_beats_per_block", "back_pressure", "cells", "arrays", "buffer_blocks", "flush_beats", "nominal_amplitude",
)  # fmt: skip


def _manifest_options(manifest: dict[str, Any]) -> dict[str, Any]:
    number = manifest.get("format_version")
    if type(number) is not int or not 1 <= number <= FORMAT_VERSION:
        raise RshwError(f"the manifest's format_version is {number!r}, but this rshw reads up to {FORMAT_VERSION}")
    for key in manifest:
        if key not in _MANIFEST_KEYS:
            raise unknown("key", key, _MANIFEST_KEYS)
    if not isinstance(manifest.get("options"), dict):
        raise RshwError("the manifest has no `options` object")
    return manifest["options"]


def _load(path: Path) -> tuple[dict[str, Any], bool]:
    """What a file holds, and whether it is a manifest."""
    with path.open("rb") as file:
        raw = file.read(MAX_BYTES + 1)
    if len(raw) > MAX_BYTES:
        raise RshwError(f"a config has at most {MAX_BYTES} bytes")
    wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    # Every valid key and value is ASCII, so a comment's code page does not matter.
    text = raw.decode("utf-16" if wide else "utf-8-sig", errors="replace")
    if not text.strip():
        raise RshwError("it is empty")
    is_manifest = text.lstrip().startswith("{")
    return (json.loads(text) if is_manifest else tomllib.loads(text)), is_manifest


def _options(path: Path) -> dict[str, Any]:
    stored, is_manifest = _load(path)
    stored = _manifest_options(stored) if is_manifest else stored
    options = {key.replace("-", "_"): value for key, value in stored.items()}
    if len(options) < len(stored):
        raise RshwError("an option is given twice, once with - and once with _")
    check_options(options, OPTIONS)
    return options


def read_config(path: Path, flags: Options) -> dict[str, Any]:
    """The file's options, overridden by `flags`. They may include options of the RTL's style and of the package."""
    try:
        options = _options(path)
    except (ValueError, RecursionError) as error:
        raise RshwError(f"{path}: {error}") from None
    # A manifest lists every parameter of its code, and those would override a link, a code or a field in `flags`.
    if "link" in flags:
        stale = in_group("code", "link")
    elif "code" in flags:
        stale = [field.name for field in fields(Code)]
    else:
        changed = any(key in flags and flags[key] != options.get(key) for key in ("symbol_bits", "field_poly"))
        stale = ["symbol_bits", "field_poly"] if changed else []
    return {key: value for key, value in options.items() if key not in stale} | dict(flags)


def stale_reason(path: Path, versions: dict[str, str]) -> str | None:
    """Why a manifest may not give the same bytes with these tool versions."""
    made_with = _load(path)[0].get("tools") if path.is_file() else None
    if not isinstance(made_with, dict) or made_with == versions:
        return None
    others = ", ".join(f"{name} {number}" for name, number in made_with.items() if number != versions.get(name))
    return f"{path} was made with {others}; other versions may write other bytes"
