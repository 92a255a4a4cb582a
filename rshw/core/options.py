"""Flat options, as flags, config files and manifests give them, to a link or a core and back."""

import re
from collections.abc import Mapping
from dataclasses import asdict, fields, replace
from typing import Any

from rshw.core.description import Core
from rshw.core.names import check_name
from rshw.core.style import ONE_VERILOG_FILE, STYLE_OPTIONS, Style
from rshw.errors import RshwError, unknown
from rshw.model.link.ccsds import Channel, Tuning
from rshw.model.rs.block_format import BlockFormat
from rshw.model.rs.catalog import DEFAULT_CODE, catalog
from rshw.model.rs.code import Code
from rshw.model.rs.parameters import plain

Options = Mapping[str, Any]

_CODE = {"n": int, "k": int, "symbol_bits": int, "field_poly": int, "first_root": int, "root_step": int,
         "basis": str}  # fmt: skip
_LINK = {"interleave": int, "randomizer": str, "variable_length": bool, "keep_parity": bool}
#: A core's options name these only where they are set.
_EXTRAS = {"runtime": bool, "runtime_checks": list, "statistics": bool, "id_bits": int}
CORE_OPTIONS = {"encoder": bool, "name": str, "cells": int, "lanes": int, "erasures": bool, "cut_through": bool,
         "flight": bool, "tmr": bool, "watch_datapath": bool, "reset": str, "compact": bool,
         "triple_logic": bool, **_EXTRAS}  # fmt: skip
#: Files have these too. A core has them only if it is a receiver or a transmitter.
CHANNEL_OPTIONS = {"asm": str, "nrzm": bool, "convolutional": bool}
_KINDS = {"receiver": bool, "transmitter": bool}
TUNING_OPTIONS = dict.fromkeys((field.name for field in fields(Tuning)), int)
#: Every option and its type.
OPTION_TYPES: Mapping[str, type] = {
    "code": str, **_CODE, **_LINK, **CORE_OPTIONS, **_KINDS, **CHANNEL_OPTIONS, **TUNING_OPTIONS,
}  # fmt: skip

_TYPE_NAMES = {int: "a whole number", str: "text", bool: "true or false", list: "a list of whole numbers"}


def _typed(value: Any, wanted: type) -> Any:
    """A list of numbers may also be a tuple, one number, or text with commas."""
    value = plain(value)
    if wanted is not list:
        return value
    if isinstance(value, str) and re.fullmatch(r"[0-9]{1,9}(, ?[0-9]{1,9})*", value):
        return [int(part) for part in value.split(",")]
    numbers = [plain(each) for each in value] if isinstance(value, list | tuple) else [value]
    return numbers if all(type(each) is int for each in numbers) else None


def check_options(options: Options, types: Mapping[str, type] = OPTION_TYPES) -> None:
    """Refuse an unknown key or a value of the wrong type. `None` stands for the default."""
    for key, value in options.items():
        if key not in types:
            raise unknown("option", key, types)
        if value is not None and type(_typed(value, types[key])) is not types[key]:
            raise RshwError(f"option {key} must be {_TYPE_NAMES[types[key]]}, not {value!r}")


def _given(options: Options, keys: Mapping[str, type]) -> dict[str, Any]:
    return {key: _typed(options[key], kind) for key, kind in keys.items() if options.get(key) is not None}


def code_from(options: Options) -> Code:
    check_options(options)
    name = DEFAULT_CODE if options.get("code") is None else options["code"]
    if name not in catalog:
        raise unknown("code", name, catalog)
    base, changes = catalog[name], _given(options, _CODE)
    # The width and the polynomial imply each other, so either may be given alone.
    if changes.get("field_poly") == 0:
        raise RshwError("field polynomial 0x0 is not primitive")
    if "field_poly" in changes:
        changes.setdefault("symbol_bits", changes["field_poly"].bit_length() - 1)
    elif changes.get("symbol_bits", base.symbol_bits) != base.symbol_bits:
        changes["field_poly"] = 0
    return replace(base, **changes)


def block_format_from(options: Options) -> BlockFormat:
    return BlockFormat(code_from(options), **_given(options, _LINK))


def _flag(key: str) -> str:
    return f"--{key.replace('_', '-')}"


def channel_from(options: Options) -> Channel:
    check_options(options)
    try:
        marker = bytes.fromhex((options.get("asm") or "").lower().removeprefix("0x"))
    except ValueError:
        raise RshwError(f"option asm must be whole bytes in hex, not {options['asm']!r}") from None
    return Channel(marker, bool(options.get("nrzm")), bool(options.get("convolutional")))


def _link_layer(options: Options) -> dict[str, Any]:
    """What makes a core a receiver or a transmitter."""
    channel, tuning = channel_from(options), _given(options, TUNING_OPTIONS)
    receiver, transmitter = (bool(options.get(key)) for key in _KINDS)
    if receiver and (transmitter or options.get("encoder")):
        other = "--transmitter" if transmitter else "--encoder"
        raise RshwError(f"--receiver cannot be combined with {other}: a core either takes frames apart or makes them")
    if tuning and not receiver:
        raise RshwError(f"{_flag(next(iter(tuning)))} needs --receiver: it is one of a receiver's settings")
    if not receiver and not transmitter:
        if given := [key for key in CHANNEL_OPTIONS if options.get(key)]:
            raise RshwError(f"{_flag(given[0])} needs --receiver or --transmitter: other cores take bare blocks")
        return {}
    if not channel.marker:
        raise RshwError(f"--{'receiver' if receiver else 'transmitter'} needs --asm: each frame begins with a marker")
    return {"channel": channel, "encoder": transmitter, "tuning": Tuning.of(channel, **tuning) if receiver else None}


def core_from(options: Options) -> Core:
    block_format = block_format_from(options)
    if options.get("name") is not None:
        check_name(options["name"])
    given = _given(options, CORE_OPTIONS)
    given.setdefault("runtime", bool(given.get("runtime_checks")))
    return Core(block_format, **given | _link_layer(options))


def options_of(core: Core) -> dict[str, Any]:
    """Options from which `core_from` makes the same core. Only a receiver or a transmitter has those of a channel."""
    channel = core.channel
    coding = {core.kind: True, "asm": channel.marker.hex().upper(), "nrzm": channel.nrzm}
    return {
        **asdict(core.code),
        **{key: getattr(core.block_format, key) for key in _LINK},
        **{key: getattr(core, key) for key in CORE_OPTIONS if key not in _EXTRAS},
        **{key: _typed(getattr(core, key), kind) for key, kind in _EXTRAS.items() if getattr(core, key)},
        **(coding | {"convolutional": channel.convolutional} if channel.marker else {}),
        **(asdict(core.tuning) if core.tuning else {}),
    }


def style_from(options: Options) -> Style:
    return Style(**_given(options, STYLE_OPTIONS))


def _text(value: object) -> str:
    return ",".join(map(str, value)) if isinstance(value, list) else str(value)


def shown_options(core: Core) -> dict[str, str]:
    """The options that have a value, as text. `triple_logic` is named only where it is set."""
    options = options_of(core) | {"field_poly": hex(core.code.field_poly), "triple_logic": core.triple_logic or None}
    return {key: str(v).lower() if isinstance(v, bool) else _text(v) for key, v in options.items() if v is not None}


def flags_of(core: Core, style: Style = ONE_VERILOG_FILE) -> list[str]:
    """The flags that give a core, each with its value, and none that only repeats a default."""
    named = next((name for name, code in catalog.items() if code == core.code), DEFAULT_CODE)
    usual = Core(BlockFormat(catalog[named]), encoder=core.encoder, flight=core.flight)
    defaults = options_of(usual) | {"code": DEFAULT_CODE, "encoder": False, "flight": False, **asdict(ONE_VERILOG_FILE)}
    if core.channel.marker:
        defaults |= {"encoder": core.encoder, "name": f"rs_{core.kind}", "nrzm": False, "convolutional": False}
        defaults |= asdict(Tuning.of(core.channel))
    options = {"code": named, **options_of(core), **asdict(style)}

    def flag(key: str, value: object) -> str:
        name = key.replace("_", "-")
        if isinstance(value, bool):
            return f"--{name}" if value else f"--no-{name}"
        return f"--{name} {value:#x}" if key == "field_poly" else f"--{name} {_text(value)}"

    return [flag(key, value) for key, value in options.items() if value != defaults.get(key)]


def encoder_options(options: Options) -> dict[str, Any]:
    """The options for the encoder of the same link as a decoder's."""
    dropped = ("cells", "erasures", "cut_through", "compact", "statistics", "receiver", *TUNING_OPTIONS)
    return {**options, "encoder": True, **dict.fromkeys(dropped)}
