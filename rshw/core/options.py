"""Flat options, as flags, config files and manifests give them, to a core and back. `option_table.py` lists them."""

import re
from collections.abc import Container, Iterable, Mapping
from dataclasses import asdict, fields, replace
from typing import Any

from rshw.core.bus import BUSES
from rshw.core.codec import CodecSpec, DecoderSpec, EncoderSpec, Hardening
from rshw.core.description import Core
from rshw.core.names import check_name
from rshw.core.option_table import CORE_OPTIONS, FRAMED, OPTIONS, Option, in_group
from rshw.core.ports import port_names
from rshw.core.second_pass import with_second_pass
from rshw.core.style import ONE_VERILOG_FILE, Style
from rshw.core.system import System
from rshw.errors import RshwError, unknown
from rshw.model.link.catalog import links
from rshw.model.link.chain import Link
from rshw.model.link.coding import ChannelCoding
from rshw.model.link.fecf import FECF_BYTES, Fecf
from rshw.model.link.frame_sync.framing import Thresholds
from rshw.model.link.idle_frames import PROTOCOLS, IdleFrames
from rshw.model.link.puncturing import RATES
from rshw.model.link.sync_marker import SyncMarker
from rshw.model.rs.block_format import BlockFormat
from rshw.model.rs.catalog import DEFAULT_CODE, catalog
from rshw.model.rs.code import Code
from rshw.model.rs.formats import Formats
from rshw.model.rs.parameters import python_scalar

Options = Mapping[str, Any]

MAX_PARITY_SYMBOLS = 64
#: The bytes of a receiver's marker: the fewest, the fewest with soft symbols, and the most.
_SHORTEST_MARKER, _SHORTEST_CODED_MARKER, LONGEST_MARKER = 2, 4, 8
_SHORTEST_FRAME = 5
_TYPE_NAMES = {int: "a whole number", str: "text", bool: "true or false", list: "a list of whole numbers"}


def _typed(value: Any, wanted: type) -> Any:
    """A list of numbers may also be a tuple, one number, or text with commas."""
    value = python_scalar(value)
    if wanted is not list:
        return value
    if isinstance(value, str) and re.fullmatch(r"[0-9]{1,9}(, ?[0-9]{1,9})*", value):
        return [int(part) for part in value.split(",")]
    numbers = [python_scalar(each) for each in value] if isinstance(value, list | tuple) else [value]
    return numbers if all(type(each) is int for each in numbers) else None


def check_options(options: Options, known: Mapping[str, Option] = CORE_OPTIONS) -> dict[str, Any]:
    """The options that have a value. `None` stands for the default. An unknown key or a wrong type is an error."""
    given = {}
    for key, value in options.items():
        if key not in known:
            raise unknown("option", key, known)
        if value is not None:
            given[key] = _typed(value, wanted := known[key].type)
            if type(given[key]) is not wanted:
                raise RshwError(f"option {key} must be {_TYPE_NAMES[wanted]}, not {value!r}")
    return given


def _linked(given: dict[str, Any]) -> dict[str, Any]:
    """The options of the `link`, overridden by the others. Another `code` replaces all of the link's."""
    if (name := given.pop("link", None)) is None:
        return given
    if name not in links:
        raise unknown("link", name, links)
    replaced = in_group("code") if "code" in given else []
    return {key: value for key, value in links[name].options.items() if key not in replaced} | given


def given_options(options: Options) -> dict[str, Any]:
    """The options that have a value, with those of a named link, and those that they imply."""
    given = check_options(options)
    if "inner_code" in given:  # its default value implies the inner code too
        given.setdefault("convolutional", True)
    if given.get("convolutional") is False and "link" in given:  # a link's convention goes with its inner code
        given.setdefault("inner_code", OPTIONS["inner_code"].default)
    given = _linked(given)
    if given.get("transport_stream") and given.get("runtime_puncture"):  # its rate is all that it has to set
        given.pop("runtime", None)
    return {other: True for key in given if is_set(given, key) for other in OPTIONS[key].implies} | given


def _for(description: type, values: Options) -> dict[str, Any]:
    """The values that a dataclass has fields for."""
    return {each.name: values[each.name] for each in fields(description) if values.get(each.name) is not None}


def is_set(values: Options, key: str) -> bool:
    return values.get(key) not in (None, OPTIONS[key].default)


def conflict(values: Options) -> str | None:
    """Why some options that are set cannot be combined, if they cannot."""
    for option in (option for option in CORE_OPTIONS.values() if is_set(values, option.name)):
        for other, reason in option.excludes.items():
            if is_set(values, other):
                return f"{option.flag} cannot be combined with {OPTIONS[other].flag}: {reason}"
    return None


def _unmet_needs(option: Option, values: Options, unchecked: Container[str] = ()) -> Iterable[str]:
    for others, reason in option.needs.items():
        if not any(other in unchecked or is_set(values, other) for other in others):
            yield f"{option.flag} needs {' or '.join(OPTIONS[other].flag for other in others)}: {reason}"


def _check_value(option: Option, value: Any) -> None:
    if (allowed := option.allowed) is None or value in allowed:
        return
    if isinstance(allowed, range):
        raise RshwError(f"{option.flag} {value} is outside {allowed[0]}..{allowed[-1]}")
    if option.type is str:
        raise unknown(option.name, value, allowed)
    raise RshwError(f"{option.flag} takes {', '.join(map(str, allowed[:-1]))} or {allowed[-1]}, not {value}")


def _check_rules(values: Options, unchecked_needs: Container[str] = ()) -> None:
    if reason := conflict(values):
        raise RshwError(reason)
    for option in (option for option in CORE_OPTIONS.values() if is_set(values, option.name)):
        if reason := next(iter(_unmet_needs(option, values, unchecked_needs)), None):
            raise RshwError(reason)
        _check_value(option, values[option.name])


def code_from(options: Options) -> Code:
    given = given_options(options)
    name = given.get("code", DEFAULT_CODE)
    if name not in catalog:
        raise unknown("code", name, catalog)
    base, changes = catalog[name], _for(Code, given)
    # The width and the polynomial imply each other, so either may be given alone.
    if changes.get("field_poly") == 0:
        raise RshwError("field polynomial 0x0 is not primitive")
    if "field_poly" in changes:
        changes.setdefault("symbol_bits", changes["field_poly"].bit_length() - 1)
    elif changes.get("symbol_bits", base.symbol_bits) != base.symbol_bits:
        changes["field_poly"] = 0
    return replace(base, **changes)


def block_format_from(options: Options) -> BlockFormat:
    return BlockFormat(code_from(options), **_for(BlockFormat, given_options(options) | {"code": None}))


def format_options(block_format: BlockFormat) -> dict[str, Any]:
    """The options from which `block_format_from` makes this format."""
    values = asdict(block_format)
    return values.pop("code") | values


def coding_from(options: Options) -> ChannelCoding:
    """The channel coding of a core, or of a file, which needs no receiver or transmitter for it."""
    given = given_options(options)
    _check_rules({key: given[key] for key in in_group("link") if key in given}, FRAMED)
    try:
        marker = bytes.fromhex(given.get("asm", "").lower().removeprefix("0x"))
    except ValueError:
        raise RshwError(f"option asm must be whole bytes in hex, not {given['asm']!r}") from None
    return ChannelCoding(marker, **_for(ChannelCoding, given))


def _check_receiver(link: Link) -> None:
    size, soft = len(link.marker), link.channel.is_soft
    fewest = _SHORTEST_CODED_MARKER if soft else _SHORTEST_MARKER
    if not fewest <= size <= LONGEST_MARKER:
        receiver = "--receiver with --convolutional" if soft else "--receiver"
        why = "noise makes a shorter one too often" if size < fewest else "it has no wider correlator"
        raise RshwError(f"{receiver} takes a marker of {fewest} to {LONGEST_MARKER} bytes: {why}")
    if size + link.formats.built.block_length < _SHORTEST_FRAME:
        raise RshwError(f"--receiver needs frames of at least {_SHORTEST_FRAME} bytes, the marker included")


def _codec(link: Link, system: System, values: Options) -> CodecSpec:
    code, hardening = link.formats.built.code, Hardening(**_for(Hardening, values))
    if code.parity_symbols > MAX_PARITY_SYMBOLS:
        most = MAX_PARITY_SYMBOLS
        raise RshwError(f"{code} has {code.parity_symbols} parity symbols; the hardware takes at most {most}")
    if values["encoder"]:
        return EncoderSpec(link.formats, hardening=hardening, **_for(EncoderSpec, values))
    decoder = DecoderSpec(link.formats, hardening=hardening, **_for(DecoderSpec, values))
    if system.sums_statuses(decoder.block_format.interleave):
        decoder = replace(decoder, marks_first_row=decoder.runtime and decoder.block_format.interleave > 1)
    if decoder.cells is not None and not 1 <= decoder.cells <= decoder.full_row:
        raise RshwError(f"--cells {decoder.cells} is outside 1..{decoder.full_row}, the full array")
    if stage := link.find(SyncMarker):
        _check_receiver(link)
        cycles = stage.framing.hold_off(link.formats.built) * stage.framing.beats_per_byte
        decoder = replace(decoder, detects_slips=True, block_cycles=cycles)
    elif not link.is_bare:
        decoder = replace(decoder, block_cycles=link.frame_bits(code.n))
    return with_second_pass(link, decoder, values["passes"]) if is_set(values, "passes") else decoder


def _system(link: Link, values: Options) -> System:
    idle_frames = None
    if values["idle_frames"]:
        trailer_bytes = FECF_BYTES if link.find(Fecf) else 0
        idle_frames = IdleFrames(PROTOCOLS[values["idle_frames"]], values["spacecraft_id"], trailer_bytes)
        idle_frames.check_length(link.formats.built.data_length)
    return System(values["data_bytes"], BUSES.get(values["registers"]), idle_frames)


def core_from(options: Options) -> Core:
    given, block_format, coding = given_options(options), block_format_from(options), coding_from(options)
    values: dict[str, Any] = {key: option.default for key, option in CORE_OPTIONS.items()} | given
    values |= format_options(block_format) | {"code": None, "asm": coding.marker.hex().upper()}
    values["encoder"] |= values["transmitter"]
    values["runtime_checks"] = sorted(set(values["runtime_checks"]) - {block_format.code.parity_symbols}, reverse=True)
    _check_rules(values)

    if values["puncture"] == RATES[0]:
        values["puncture"] = None
    if values["receiver"] and coding.marker:
        thresholds = Thresholds.of(coding.marker, **_for(Thresholds, values))
        coding = replace(coding, thresholds=thresholds)
        values |= asdict(thresholds)
    if values["receiver"] and coding.convolutional:
        values["soft_bits"] = coding.soft_bits
    link = coding.link(Formats(block_format, values["runtime"], tuple(values["runtime_checks"])))
    reset = given.get("reset", "async" if values["flight"] else "sync")
    system = _system(link, values)
    unnamed = Core("", link, _codec(link, system, values), system, reset, {})
    name = given.get("name", f"rs_{unnamed.kind}")
    check_name(name, port_names(unnamed))
    return replace(unnamed, name=name, options=values | {"name": name, "reset": reset})


def with_options(core: Core, **changes: Any) -> Core:
    """Another core, with some options changed. `None` stands for the default."""
    return core_from({**core.options, **changes})


def options_of(core: Core) -> dict[str, Any]:
    """The options that a manifest records. `core_from` makes the same core from them."""
    return {
        key: core.options[key]
        for key, option in CORE_OPTIONS.items()
        if key not in ("code", "link")
        and (not option.recorded_with or any(is_set(core.options, other) for other in option.recorded_with))
    }


def style_from(options: Options) -> Style:
    return Style(**_for(Style, options))


def _applies(option: Option, values: Options) -> bool:
    """Whether the option has an effect on a core with these values, or could be set on it."""
    if any(is_set(values, other) for other in option.idle_with):
        return False
    if is_set(values, option.name) or option.group == "code":
        return True
    excluded = [*option.excludes, *(key for key, other in CORE_OPTIONS.items() if option.name in other.excludes)]
    return not any(is_set(values, other) for other in excluded) and not any(_unmet_needs(option, values))


def _text(key: str, value: object) -> str:
    if isinstance(value, list):
        return ",".join(map(str, value))
    return f"{value:#x}" if key == "field_poly" else str(value).lower() if isinstance(value, bool) else str(value)


def shown_options(core: Core) -> dict[str, str]:
    """The options that apply to a core and have a value, as text."""
    recorded = options_of(core).items()
    return {
        key: _text(key, value) for key, value in recorded if value is not None and _applies(OPTIONS[key], core.options)
    }


def flags_of(core: Core, style: Style = ONE_VERILOG_FILE) -> list[str]:
    """The flags that give a core, each with its value, and none that only repeats a default."""
    needed = {"code": next((name for name, code in catalog.items() if code == core.code), None), **options_of(core)}
    for key in reversed(list(needed)):
        try:
            is_redundant = core_from(needed | {key: None}) == core
        except RshwError:
            is_redundant = False
        if is_redundant:
            del needed[key]
    needed |= {key: value for key, value in asdict(style).items() if value != OPTIONS[key].default}
    return as_flags(needed)


def as_flags(options: Options) -> list[str]:
    """Each option as its flag, with its value."""

    def flag(key: str, value: object) -> str:
        name = key.replace("_", "-")
        return f"--{'' if value else 'no-'}{name}" if isinstance(value, bool) else f"--{name} {_text(key, value)}"

    return [flag(key, value) for key, value in options.items()]


def without_system(options: Options) -> dict[str, Any]:
    """The options of the same link with no system's side. Those that are left out must still have allowed values."""
    of_system = in_group("system")
    for key in (key for key in of_system if is_set(options, key)):
        _check_value(OPTIONS[key], options[key])
    return {key: value for key, value in options.items() if key not in of_system}


def encoder_options(options: Options) -> dict[str, Any]:
    """The options for the encoder of the same link as a decoder's."""
    dropped = [key for key, option in CORE_OPTIONS.items() if "encoder" in option.excludes] + in_group("receiver")
    return {**options, "encoder": True, **dict.fromkeys(dropped)}
