"""The manifest NAME.json: the options that reproduce a core, and its timing figures."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import asdict

from rshw.core.description import Core
from rshw.core.option_table import OPTIONS
from rshw.core.options import is_set, options_of
from rshw.core.style import ONE_VERILOG_FILE, Style
from rshw.core.timing import plan_of
from rshw.flow.export import export, tool_versions
from rshw.hdl.timing import cycles_per_block, flush_beats, latency
from rshw.model.link.channel_symbols import AMPLITUDE


def digests_of(files: Mapping[str, str]) -> dict[str, str]:
    """The SHA-256 of each text, as a manifest lists it."""
    return {name: hashlib.sha256(text.encode()).hexdigest() for name, text in files.items()}


def figures(core: Core) -> dict[str, int]:
    """The manifest's timing and size figures, by their keys."""
    found = {
        "cycles_per_block": cycles_per_block(core),
        "latency": latency(core),
        "input_beats_per_block": core.beats_in,
        "back_pressure": cycles_per_block(core) > core.beats_in,
    }
    if not core.encoder:
        plan = plan_of(core.decoder)
        if not core.decoder.compact:
            found |= {"cells": plan.array.cells, "arrays": plan.arrays}
        found["buffer_blocks"] = plan.slots
    if core.receiver:
        found["flush_beats"] = flush_beats(core)
    if core.link.has_soft_symbols:
        found["nominal_amplitude"] = AMPLITUDE
    return found


def manifest(core: Core, style: Style = ONE_VERILOG_FILE) -> str:
    """The text, in the lowest format version that can describe the core, so that older releases can read it."""
    options = options_of(core) | asdict(style)
    version = max(OPTIONS[key].since for key in options if is_set(options, key))
    digests = digests_of(export(core, style).files)
    facts = {
        "format_version": version,
        "options": {key: value for key, value in options.items() if OPTIONS[key].since <= version},
        "tools": tool_versions(),
        **({"verilog_sha256": digests[f"{core.name}.v"]} if version == 1 else {"rtl_sha256": digests}),
    }
    return json.dumps(facts | figures(core), indent=2) + "\n"
