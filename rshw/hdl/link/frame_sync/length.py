"""The length of a frame whose format is set at run time."""

from amaranth.hdl import Module, Value
from amaranth.lib.data import View

from rshw.core.codec import CodecSpec
from rshw.core.runtime import SETTINGS_DELAY
from rshw.hdl import streams
from rshw.hdl.formatter.settings import Checker
from rshw.hdl.parts.notes import Record
from rshw.hdl.parts.pipeline import delayed


def length_field(codec: CodecSpec) -> tuple[range, str]:
    """It has no bits where the format is fixed."""
    return range(codec.block_format.block_length + 1 if codec.runtime else 0), "the symbols in the block"


def frame_format(codec: CodecSpec) -> Record:
    return Record(cfg=streams.settings(codec), length=length_field(codec))


def block_length(m: Module, codec: CodecSpec, cfg: View, steps: int) -> Value:
    """The symbols in a block with the settings `cfg`, so many steps later."""
    m.submodules.lengths = checker = Checker(codec)
    m.d.comb += checker.cfg.eq(cfg)
    length = (checker.format.last_symbol + 1)[: codec.block_format.block_length.bit_length()]
    return delayed(m, length, steps - SETTINGS_DELAY, "length", "the symbols in the block")
