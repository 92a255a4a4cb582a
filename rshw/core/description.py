"""One core as a whole. `options.core_from` makes it, and its parts are handed to those who need them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from rshw.core.codec import CodecSpec, DecoderSpec, Hardening
from rshw.core.system import System
from rshw.model.link.chain import Link
from rshw.model.link.fecf import Fecf
from rshw.model.numbers import ceil_div
from rshw.model.rs.block_format import BlockFormat
from rshw.model.rs.code import Code
from rshw.model.rs.formats import Formats


@dataclass(frozen=True)
class Core:
    """One end of a link. With a bare link that is a decoder or an encoder, and else a receiver or a transmitter."""

    name: str
    link: Link
    #: The hardware of the link's Reed–Solomon stage. Its class says which way the link is run.
    codec: CodecSpec
    system: System
    reset: str
    #: The options that it was made from, with every default filled in. To change one, use `with_options`.
    options: Mapping[str, Any] = field(compare=False, repr=False)

    @property
    def encoder(self) -> bool:
        """Whether it is an encoder or a transmitter."""
        return self.codec.encoder

    @property
    def kind(self) -> str:
        if self.link.is_bare:
            return "encoder" if self.encoder else "decoder"
        return "transmitter" if self.encoder else "receiver"

    @property
    def receiver(self) -> bool:
        return self.kind == "receiver"

    @property
    def transmitter(self) -> bool:
        return self.kind == "transmitter"

    @property
    def decoder(self) -> DecoderSpec:
        """The `codec` of a decoder or a receiver."""
        assert isinstance(self.codec, DecoderSpec)
        return self.codec

    @property
    def hardening(self) -> Hardening:
        return self.codec.hardening

    @property
    def has_block_ram(self) -> bool:
        """Buffers and a convolutional interleaver are block RAM. An encoder's remainders are not."""
        return not self.encoder or bool(self.link.delay_frames or self.system.idle_frames)

    @property
    def has_ram(self) -> bool:
        return self.codec.has_ram or self.has_block_ram

    @property
    def has_delimiter(self) -> bool:
        """Whether an encoder's input is divided into messages, and their lengths checked, before its first stage."""
        needs_one = bool(self.system.is_wide or self.system.bus or self.system.idle_frames or self.link.find(Fecf))
        return self.encoder and self.codec.lanes == 1 and needs_one

    @property
    def is_endless(self) -> bool:
        """Whether the output goes on with no input, as it does with idle frames."""
        return bool(self.system.idle_frames)

    @property
    def checks_fecf(self) -> bool:
        return not self.encoder and bool(self.link.find(Fecf))

    @property
    def lanes_in(self) -> int:
        return self.codec.lanes * (self.system.data_bytes if self.encoder else 1)

    @property
    def lanes_out(self) -> int:
        return self.codec.lanes * (1 if self.encoder else self.system.data_bytes)

    @property
    def has_empty_beats(self) -> bool:
        """Whether a last beat in with no lane kept is empty."""
        return self.codec.has_empty_beats or self.lanes_in > self.codec.lanes

    @property
    def formats(self) -> Formats:
        return self.codec.formats

    @property
    def block_format(self) -> BlockFormat:
        return self.codec.block_format

    @property
    def code(self) -> Code:
        return self.codec.code

    @property
    def input_length(self) -> int:
        """The symbols of a full block on the way in. On the channel's side each beat counts as a symbol."""
        return self.link.frame_beats(self.codec.input_length) if self.receiver else self.codec.input_length

    def output_length(self, length: int | None = None, block_format: BlockFormat | None = None) -> int:
        """The symbols that come out for a block that has `length` in the codec: by default a full one."""
        symbols = self.codec.output_length(length or self.codec.input_length, block_format or self.block_format)
        return self.link.sent_beats(symbols) if self.transmitter else symbols

    @property
    def beats_in(self) -> int:
        """The beats of a full block on the way in."""
        return ceil_div(self.input_length, self.lanes_in)

    @property
    def beats_out(self) -> int:
        """The beats of a full block on the way out."""
        return ceil_div(self.output_length(), self.lanes_out)
