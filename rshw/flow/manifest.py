"""NAME.json: what reproduces a core, and what it promises."""

import hashlib
import json
from dataclasses import asdict

from rshw.core.beats import input_length
from rshw.core.description import Core
from rshw.core.options import options_of
from rshw.core.plans import plan_of
from rshw.core.receiver import ReceiverPlan
from rshw.core.style import ONE_VERILOG_FILE, Style
from rshw.core.timing import cycles_per_block, latency
from rshw.flow.export import export, tool_versions
from rshw.model.link.ccsds import AMPLITUDE

_SINCE_FORMAT_2 = ("language", "split", "compact", "triple_logic")


def manifest(core: Core, style: Style = ONE_VERILOG_FILE) -> str:
    """In the lowest format that can describe the core, so that older readers keep working for as long as they can."""
    beats = core.beats(input_length(core))
    newer = core.compact, core.triple_logic, core.channel.marker, core.runtime, core.statistics, core.id_bits
    plain = style == ONE_VERILOG_FILE and not any(newer)
    options = options_of(core) | asdict(style)
    digests = {name: hashlib.sha256(text.encode()).hexdigest() for name, text in export(core, style).files.items()}
    facts = {
        "format_version": 1 if plain else 2,
        "options": {key: value for key, value in options.items() if not (plain and key in _SINCE_FORMAT_2)},
        "tools": tool_versions(),
        **({"verilog_sha256": digests[f"{core.name}.v"]} if plain else {"rtl_sha256": digests}),
        "cycles_per_block": cycles_per_block(core),
        "latency": latency(core),
        "input_beats_per_block": beats,
        "back_pressure": cycles_per_block(core) > beats,
    }
    if not core.encoder:
        plan = plan_of(core)
        facts |= {} if core.compact else {"cells": plan.cells, "arrays": plan.arrays}
        facts |= {"buffer_blocks": plan.slots}
    if core.receiver:
        facts |= {"flush_beats": ReceiverPlan(core).flush_beats}
    if core.channel.convolutional:
        facts |= {"nominal_amplitude": AMPLITUDE}
    return json.dumps(facts, indent=2) + "\n"
