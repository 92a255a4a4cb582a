"""The ports of an exported core, in one table.

The components' streams, the AXI4-Stream shell, the test benches, the templates and the datasheet are derived from it.
"""

from typing import NamedTuple

from rshw.core.codec import CodecSpec, DecoderSpec
from rshw.core.description import Core
from rshw.core.system import System
from rshw.model.link.chain import Link
from rshw.model.link.channel_symbols import AMPLITUDE, ChannelSymbols
from rshw.model.link.puncturing import RATE_BITS, RATE_NOTE
from rshw.model.rs.block_format import RANDOMIZER_NAMES

#: Clock edges from the release of an asynchronous reset to the core's release.
RESET_STAGES = 2
RANDOMIZER_NOTE = ", ".join(f"{number} {name}" for number, name in enumerate(RANDOMIZER_NAMES))


class Field(NamedTuple):
    """A field of a stream's payload, which has so many `bits` for each lane of its port."""

    #: The names that lead to it in the payload.
    path: tuple[str, ...]
    bits: int
    note: str


class Port(NamedTuple):
    name: str
    is_input: bool
    width: int
    meaning: str
    #: For a port that is part of each beat: the fields in each of its lanes, from the lowest bit up.
    fields: tuple[Field, ...] = ()
    lanes: int = 1
    #: Its column in the model's record of a beat.
    column: str = ""

    @property
    def stride(self) -> int:
        """The width of each lane, with any padding."""
        return self.width // self.lanes

    @property
    def is_keep(self) -> bool:
        """Whether it is a `tkeep`, which repeats each lane's bit for every byte of that lane."""
        return self.column == "keep"

    @property
    def is_sideband(self) -> bool:
        """Whether it goes with each beat, beside the data, the status and the framing of AXI4-Stream."""
        return self.column == self.name

    @property
    def is_setting(self) -> bool:
        """Whether it is one of the run-time settings, whose place a register can take."""
        return self.is_input and self.name.startswith("cfg_")

    @property
    def direction(self) -> str:
        return "input" if self.is_input else "output"

    @property
    def range(self) -> str:
        return f"[{self.width - 1}:0]" if self.width > 1 else ""

    @property
    def vhdl_type(self) -> str:
        return f"std_logic_vector({self.width - 1} downto 0)" if self.width > 1 else "std_logic"


def _axi(name: str, meaning: str, *fields: Field, lanes: int = 1, stride: int = 0) -> Port:
    """One of the AXI4-Stream ports that carry a beat."""
    width = lanes * (stride or sum(field.bits for field in fields))
    return Port(name, name.startswith("s_"), width, meaning, fields, lanes, name.partition("_t")[2])


def _sideband(name: str, is_input: bool, meaning: str, field: Field, lanes: int = 1, stride: int = 0) -> Port:
    return Port(name, is_input, lanes * (stride or field.bits), meaning, (field,), lanes, name)


def _channel_symbols(channel: ChannelSymbols, is_input: bool) -> Field:
    if not channel.serial:
        return Field(("data",), channel.beat_bits, channel.summary)
    if channel.is_soft and is_input:
        return Field(("data",), 8, f"a channel symbol as a signed byte, with +{AMPLITUDE} for a 1")
    return Field(("data",), 1, "a channel symbol, in bit 0")


def _stream(
    side: str, codec: CodecSpec, channel: ChannelSymbols | None, user: list[Port], system: System
) -> list[Port]:
    """The ports of `s_axis` or `m_axis`. `channel` is given if that is the channel's side."""
    is_input = side == "s_axis"
    lanes = codec.lanes * (system.data_bytes if is_input == codec.encoder else 1)
    if channel:
        symbols = _channel_symbols(channel, is_input)
        data = _axi(f"{side}_tdata", symbols.note, symbols, stride=max(8, symbols.bits))
        ending = "not read, since a channel has no blocks; may be tied low" if is_input else "the frame's last beat"
    else:
        given, made = ("message", "block") if codec.encoder else ("received", "decoded")
        meaning = f"{given if is_input else made} symbols, highest degree first, earliest in the lowest bits"
        symbol = Field(("data",), codec.code.symbol_bits, "a symbol, as on the wire")
        data = _axi(f"{side}_tdata", meaning, symbol, lanes=lanes, stride=codec.lane_bits)
        ending = "ends a block before its full length; may be tied low" if is_input else "the block's last beat"
        if system.idle_frames:
            ending = "the message's last beat; a message that does not end at its full length is dropped"
    kept = Field(("keep",), 1, "with last: the lane holds a symbol")
    keep = _axi(f"{side}_tkeep", _keep_meaning(codec, is_input), kept, lanes=lanes, stride=codec.lane_bits // 8)
    return [
        data,
        *([keep] if lanes > 1 else []),
        *user,
        _axi(f"{side}_tlast", ending, Field(("last",), 1, f"the {'frame' if channel else 'block'}'s last beat")),
        Port(f"{side}_tvalid", is_input, 1, "a beat is offered"),
        Port(f"{side}_tready", not is_input, 1, f"the {'core' if is_input else 'sink'} takes the beat"),
    ]


def _keep_meaning(codec: CodecSpec, is_input: bool) -> str:
    if not is_input:
        return "the bytes that hold symbols; only a block's last beat is partial"
    if codec.lanes == 1:
        none_kept = "the beat only ends the message"
    elif not codec.has_empty_beats:
        none_kept = "lane 0 counts"
    elif codec.input_length % codec.lanes == 1:
        none_kept = "the beat only ends the block, unless lane 0 completes it"
    else:
        none_kept = "the beat only ends the block"
    return f"read only with `tlast`: the bytes that hold symbols; if none is kept, {none_kept}"


def _erasures(decoder: DecoderSpec) -> list[Port]:
    erased = Field(("erased",), 1, "the symbol is erased")
    return [_axi("s_axis_tuser", "for each lane: the symbol is erased", erased, lanes=decoder.lanes)]


def _status(decoder: DecoderSpec, system: System) -> list[Port]:
    if system.is_wide:
        meaning = (
            f"for the whole block: bit 0 is failed, the {decoder.block_count_bits} above it count the symbols changed"
        )
        count = Field(("count",), decoder.block_count_bits, "the symbols changed in the block")
        return [_axi("m_axis_tuser", meaning, Field(("failed",), 1, "the block failed"), count)]
    meaning = f"for each lane: bit 0 is failed, the {decoder.count_bits} above it count the symbols changed"
    failed = Field(("failed",), 1, "the symbol's codeword failed")
    count = Field(("count",), decoder.count_bits, "the symbols changed in the symbol's codeword")
    return [_axi("m_axis_tuser", meaning, failed, count, lanes=decoder.lanes)]


def _settings(codec: CodecSpec, when: str) -> list[Port]:
    depth = codec.block_format.interleave
    meanings = {
        "n": f"symbols in each codeword: more than its parity symbols, and up to {codec.code.n}",
        "checks": f"parity symbols in each codeword: {' or '.join(map(str, codec.formats.parity_choices))}",
        "interleave": f"codewords in the block: {f'1 to {depth}' if depth > 1 else 1}",
        "dual_basis": "the symbols are in the dual basis",
        "randomizer": RANDOMIZER_NOTE,
    }
    return [
        _sideband(f"cfg_{name}", True, f"{meanings[name]}; {when}", Field(("cfg", name), bits, meanings[name]))
        for name, bits in codec.formats.widths._asdict().items()
        if bits
    ]


def _rate(when: str) -> list[Port]:
    return [_sideband("cfg_puncture", True, f"{RATE_NOTE}; {when}", Field(("puncture",), RATE_BITS, RATE_NOTE))]


def _statistics(decoder: DecoderSpec, system: System) -> list[Port]:
    removed = Field(("error_value",), decoder.code.symbol_bits, "the error value that was removed from the symbol")
    lanes = decoder.lanes * system.data_bytes
    ports = [_sideband("error_value", False, f"for each lane: {removed.note}", removed, lanes, decoder.lane_bits)]
    for name, change in ("bits_set", "0 to 1"), ("bits_cleared", "1 to 0"):
        if system.is_wide:
            note = f"the channel's bits in the block that were changed from {change}"
            ports.append(_sideband(name, False, note, Field((name,), decoder.block_bit_count_bits, note)))
        else:
            note = f"the channel's bits in the symbol's codeword that were changed from {change}"
            field = Field((name,), decoder.bit_count_bits, note)
            ports.append(_sideband(name, False, f"for each lane: {note}", field, lanes))
    return ports


def _frame_flags(core: Core) -> list[Port]:
    flags = {
        ("length_error", "pulses for a message of the wrong length"): (
            core.has_delimiter and not core.block_format.variable_length
        ),
        ("idle_frame", "pulses as an idle frame begins"): core.system.idle_frames,
        ("crc_error", "pulses for a frame whose frame error control field is wrong"): (core.checks_fecf),
    }
    return [Port(name, False, 1, meaning) for (name, meaning), applies in flags.items() if applies]


def register_ports(core: Core) -> list[Port]:
    if not (bus := core.system.bus):
        return []
    irq = Port("irq", False, 1, "high while a bit is set in both the registers `flags` and `mask`")
    return [*(Port(bus.port(each.name), each.is_input, each.width, each.meaning) for each in bus.signals), irq]


def _upset_flags(core: Core) -> list[Port]:
    codec = core.codec
    if not core.has_ram:
        outvoted = codec.hardening.has_copies
        corrected = "pulses when an upset was outvoted" if outvoted else "always low: nothing is tripled"
        uncorrectable = "always low: there is no RAM"
    else:
        repaired = "was outvoted or corrected" if codec.hardening.has_copies else "in RAM was corrected"
        corrected, uncorrectable = f"pulses when an upset {repaired}", "pulses when an upset cost data"
    return [Port("upset_corrected", False, 1, corrected), Port("upset_uncorrectable", False, 1, uncorrectable)]


def datapath_ports(codec: CodecSpec, link: Link | None = None, system: System | None = None) -> list[Port]:
    """The streams and the flags of a bare encoder or decoder, or with a `link` of a transmitter or a receiver."""
    system = system or System()
    channel = link.channel if link and not link.is_bare else None
    decoder = codec if isinstance(codec, DecoderSpec) else None
    channel_in, channel_out = (channel, None) if decoder else (None, channel)
    when = "read with a marker's last byte" if channel_in else "read with a block's first beat"
    label = Field(("id",), codec.id_bits, "the block's label")
    ports = [
        *_stream("s_axis", codec, channel_in, _erasures(decoder) if decoder and decoder.erasures else [], system),
        *_stream("m_axis", codec, channel_out, _status(decoder, system) if decoder else [], system),
        _sideband("s_axis_tid", True, f"a label, {when}", label),
        *_settings(codec, when),
        *(_rate("read with every beat" if decoder else when) if link and link.puncturing.runtime else []),
        _sideband("m_axis_tid", False, "the label of this beat's block", label),
    ]
    if decoder and decoder.statistics:
        ports += _statistics(decoder, system)
    if codec.runtime and codec.encoder:
        ports.append(Port("cfg_error", False, 1, "pulses for a block whose settings are out of range"))
    if channel_in:
        ports.append(Port("locked", False, 1, "the frame synchronizer is in lock, or in its flywheel"))
    return [port for port in ports if port.width]


def ports_of(core: Core) -> list[Port]:
    """All the ports of the top module, in their order."""
    reset = "asserted at any time, released on the clock inside" if core.reset == "async" else "synchronous"
    datapath = datapath_ports(core.codec, core.link, core.system)
    return [
        Port("aclk", True, 1, "the clock"),
        Port("aresetn", True, 1, f"reset, active low, {reset}"),
        *(port for port in datapath if not (core.system.bus and port.is_setting)),
        *_frame_flags(core),
        *register_ports(core),
        *(_upset_flags(core) if core.hardening.flight else []),
    ]


def port_names(core: Core) -> set[str]:
    return {port.name for port in ports_of(core)}


def status_ports(core: Core) -> list[Port]:
    """The outputs that are part of neither stream."""
    return [port for port in ports_of(core) if not (port.is_input or port.fields or "_axis_" in port.name)]


def beat_ports(core: Core, *, is_input: bool) -> list[Port]:
    """The ports that make up a beat in, or a beat out."""
    return [port for port in ports_of(core) if port.fields and port.is_input == is_input]
