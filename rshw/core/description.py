"""The one description of a core, shared by the hardware, the model, the manifest and the datasheet."""

from dataclasses import dataclass, replace

from rshw.core.names import check_name
from rshw.errors import RshwError, unknown
from rshw.model.link.ccsds import BARE, Channel, Tuning
from rshw.model.link.frame_sync.framing import Framing
from rshw.model.numbers import ceil_div
from rshw.model.rs.block_format import BlockFormat
from rshw.model.rs.code import Code
from rshw.model.rs.formats import Formats, Settings

MAX_PARITY_SYMBOLS = 64
MAX_ID_BITS = 16
LANES = (1, 2, 4, 8, 16)
RESETS = ("sync", "async")
#: The bytes of a receiver's marker: the fewest, the fewest behind the inner code, and the most.
_SHORTEST_MARKER, _SHORTEST_CODED_MARKER, LONGEST_MARKER = 2, 4, 8
_SHORTEST_FRAME = 5


@dataclass(frozen=True)
class Core:
    """A decoder or an encoder for a link, or with a `channel` a receiver or a transmitter.

    An empty `name` or `reset`, or no `cells`, picks the default.
    """

    block_format: BlockFormat
    encoder: bool = False
    name: str = ""
    cells: int | None = None
    lanes: int = 1
    erasures: bool = False
    cut_through: bool = False
    flight: bool = False
    #: Whether a flight core triples its flip-flops. Off for parts that do it in silicon.
    tmr: bool = True
    #: Whether `upset_corrected` also reports upsets that are outvoted in the three rows of arithmetic cells.
    watch_datapath: bool = False
    reset: str = ""
    #: Whether two multipliers do all of a decoder's arithmetic, slowly.
    compact: bool = False
    #: Whether a flight core has its logic, voters and RAM in three copies too.
    triple_logic: bool = False
    #: It has a marker in a receiver or a transmitter, and is empty in any other core. Only a receiver has a `tuning`.
    channel: Channel = BARE
    tuning: Tuning | None = None
    #: In the decoder within a receiver, which is told each block's alignment: the cycles that a block may take.
    frame_cycles: int = 0
    #: Whether each block's format is read from ports. `link` is then the largest, and these are the fewer checks.
    runtime: bool = False
    runtime_checks: tuple[int, ...] = ()
    #: Whether a decoder puts out its error values, and counts the bits that it changes.
    statistics: bool = False
    #: The width of the label that goes through with each block.
    id_bits: int = 0

    def __post_init__(self) -> None:
        object.__setattr__(self, "name", self.name or f"rs_{self.kind}")
        object.__setattr__(self, "reset", self.reset or ("async" if self.flight else "sync"))
        fewer = sorted(set(self.runtime_checks) - {self.code.parity_symbols}, reverse=True)
        object.__setattr__(self, "runtime_checks", tuple(fewer))
        check_name(self.name, self.port_names)
        if self.code.parity_symbols > MAX_PARITY_SYMBOLS:
            raise RshwError(
                f"{self.code} has {self.code.parity_symbols} parity symbols; the hardware takes at most {MAX_PARITY_SYMBOLS}"
            )
        if self.lanes not in LANES:
            raise RshwError(f"--lanes takes 1, 2, 4, 8 or 16, not {self.lanes}")
        if self.reset not in RESETS:
            raise unknown("reset", self.reset, RESETS)
        if not self.tmr and not self.flight:
            raise RshwError("--no-tmr needs --flight: only a flight core has tripled flip-flops to leave out")
        if self.triple_logic and not self.flight:
            raise RshwError("--triple-logic needs --flight: it makes three copies of a flight core")
        if self.triple_logic and not self.tmr:
            raise RshwError("--triple-logic cannot be combined with --no-tmr: each copy has flip-flops of its own")
        if self.watch_datapath and not self.has_copies:
            raise RshwError("--watch-datapath needs --flight with tripled flip-flops: it compares the copies")
        if not 0 <= self.id_bits <= MAX_ID_BITS:
            raise RshwError(f"--id-bits {self.id_bits} is outside 0..{MAX_ID_BITS}")
        if self.runtime_checks and not self.runtime:
            raise RshwError("--runtime-checks needs --runtime: the number of parity symbols is one of the settings")
        if self.channel.marker:
            self._check_channel()
        if self.runtime:
            self._check_runtime()
        if self.encoder:
            for option, given in (
                ("--cells", self.cells is not None),
                ("--erasures", self.erasures),
                ("--cut-through", self.cut_through),
                ("--compact", self.compact),
                ("--statistics", self.statistics),
            ):
                if given:
                    raise RshwError(f"{option} cannot be combined with --{self.kind}: it shapes only a decoder")
        for option, given, reason in (
            ("--lanes", self.lanes > 1, "it takes many cycles for each symbol, so a wider port would gain nothing"),
            ("--cells", self.cells is not None, "it has no array of cells"),
            ("--erasures", self.erasures, "it has no store for their locators, and its passes are sized for t errors"),
            ("--cut-through", self.cut_through, "its search runs from the last symbol to the first"),
            ("--watch-datapath", self.watch_datapath, "it has no rows of cells, and watches its registers already"),
        ):
            if given and self.compact:
                raise RshwError(f"{option} cannot be combined with --compact: {reason}")
        if self.cells is not None and not 1 <= self.cells <= self.full_row:
            raise RshwError(f"--cells {self.cells} is outside 1..{self.full_row}, the full array")
        if self.cut_through and self.block_format.interleave > 1:
            raise RshwError(
                "--cut-through cannot be combined with --interleave: "
                "the codewords are searched one by one, but come out mixed"
            )
        if self.cut_through and self.block_format.variable_length:
            raise RshwError(
                "--cut-through cannot be combined with --variable-length: "
                "its search starts at the first symbol, whose position must be fixed"
            )

    def _check_runtime(self) -> None:
        for option, given, reason in (
            ("--lanes", self.lanes > 1, "the banks of RAM and the wide networks are laid out for one depth and length"),
            ("--variable-length", self.block_format.variable_length, "cfg_n gives each block its length already"),
            ("--cut-through", self.cut_through, "its search starts at the first symbol, whose position must be fixed"),
            ("--compact", self.compact, "its passes are counted out for one format"),
        ):
            if given:
                raise RshwError(f"{option} cannot be combined with --runtime: {reason}")

    def _check_channel(self) -> None:
        size, coded = len(self.channel.marker), self.channel.convolutional
        for option, given, reason in (
            ("--symbol-bits", self.code.symbol_bits != 8, "a frame is made of bytes, so its symbols have 8 bits"),
            ("--variable-length", self.block_format.variable_length, "a marker does not give a length"),
            ("--lanes", self.lanes > 1, "the channel's side carries at most a byte a clock"),
            ("--erasures", self.erasures and self.receiver, "nothing in a receiver flags a symbol as erased"),
            ("--id-bits", self.id_bits and self.receiver, "its input is one stream, with no blocks to label"),
            ("--cut-through", self.cut_through and self.receiver, "a frame is judged by all of its corrections"),
        ):
            if given:
                raise RshwError(f"{option} cannot be combined with --{self.kind}: {reason}")
        fewest = _SHORTEST_CODED_MARKER if coded else _SHORTEST_MARKER
        if self.receiver and not fewest <= size <= LONGEST_MARKER:
            why = "noise makes a shorter one too often" if size < fewest else "it has no wider correlator"
            inner = " with --convolutional" * coded
            raise RshwError(f"--receiver{inner} takes a marker of {fewest} to {LONGEST_MARKER} bytes: {why}")
        if self.receiver and size + self.block_format.block_length < _SHORTEST_FRAME:
            raise RshwError(f"--receiver needs frames of at least {_SHORTEST_FRAME} bytes, the marker included")

    @property
    def receiver(self) -> bool:
        return bool(self.channel.marker) and not self.encoder

    @property
    def transmitter(self) -> bool:
        return bool(self.channel.marker) and self.encoder

    @property
    def inner(self) -> "Core":
        """The decoder in a receiver or the encoder in a transmitter. Any other core is its own."""
        if not self.channel.marker:
            return self
        cycles = self.framing.rest(self.block_format) * 8 // self.channel.bits_a_beat * self.receiver
        return replace(self, name="", channel=BARE, tuning=None, frame_cycles=cycles)

    @property
    def formats(self) -> Formats:
        """Those that it takes with `runtime`."""
        return Formats(self.block_format, self.runtime_checks)

    @property
    def framing(self) -> Framing:
        return Framing(self.block_format, self.channel, self.formats if self.runtime else None)

    def fixed(self, block_format: BlockFormat) -> "Core":
        """The same kind of core for one format."""
        return replace(self, block_format=block_format, runtime=False, runtime_checks=(), cells=None)

    @property
    def code(self) -> Code:
        return self.block_format.code

    @property
    def kind(self) -> str:
        return (("decoder", "encoder"), ("receiver", "transmitter"))[bool(self.channel.marker)][self.encoder]

    @property
    def port_names(self) -> set[str]:
        """Those of the top module. `pins` describes them."""
        signals = ["tdata", "tlast", "tvalid", "tready", *["tkeep"] * (self.lanes > 1)]
        names = ["aclk", "aresetn", *(f"{side}_axis_{signal}" for side in "sm" for signal in signals)]
        names += ["s_axis_tuser"] * self.erasures + ["m_axis_tuser"] * (not self.encoder) + ["locked"] * self.receiver
        names += [
            f"cfg_{name}" for name, bits in zip(Settings._fields, self.formats.widths, strict=True) if bits
        ] * self.runtime
        names += ["s_axis_tid", "m_axis_tid"] * bool(self.id_bits) + ["cfg_error"] * (self.runtime and self.encoder)
        names += ["error_value", "bits_set", "bits_cleared"] * self.statistics
        return {*names, *["upset_corrected", "upset_uncorrectable"] * self.flight}

    @property
    def tripled(self) -> bool:
        """Whether each register is a triple behind one voter."""
        return self.has_copies and not self.triple_logic

    @property
    def has_copies(self) -> bool:
        """Whether there are three of each flip-flop, in one way or the other."""
        return self.flight and self.tmr

    @property
    def max_changes(self) -> int:
        """The most symbols that the decoder changes in a codeword: the locator's highest degree."""
        return self.code.parity_symbols if self.erasures else self.code.t

    @property
    def full_row(self) -> int:
        """Coefficients in the Euclid array's row: 3t + 1, or 4t + 2 with erasures, for 2t parity symbols."""
        return self.code.parity_symbols + self.max_changes + 1 + self.erasures

    @property
    def lane_bits(self) -> int:
        """A lane of the AXI4-Stream ports: the symbol width rounded up to whole bytes."""
        return ceil_div(self.code.symbol_bits, 8) * 8

    @property
    def input_bits(self) -> int:
        """A lane of `s_axis_tdata`."""
        return self.channel.beat_bits if self.receiver else self.lane_bits

    @property
    def output_bits(self) -> int:
        return self.channel.beat_bits if self.transmitter else self.lane_bits

    @property
    def count_bits(self) -> int:
        """The width of the count of changed symbols. A lane's status is one bit wider."""
        return max(1, self.max_changes.bit_length())

    @property
    def bit_count_bits(self) -> int:
        """The width of each count of changed bits, or 0 without `statistics`."""
        return max(1, (self.max_changes * self.code.symbol_bits).bit_length()) * self.statistics

    def beats(self, symbols: int) -> int:
        """The beats that carry so many symbols."""
        return ceil_div(symbols, self.lanes)
