"""A core's whole datapath: the link's parts, with those of the system's side before or after them.

sending:    (delimiter) ─ (frame_buffer ─ idle_inserter) ─ the link
receiving:  the link ─ (totals) ─ (frame_buffer ─ failure_marker ─ skid) ─ (packer)
"""

from collections.abc import Iterator, Sequence
from functools import lru_cache

from amaranth.lib import stream

from rshw.core.description import Core
from rshw.core.timing import Workload
from rshw.hdl import streams
from rshw.hdl.datapath import Datapath
from rshw.hdl.link.chain import Chain, link_parts
from rshw.hdl.link.channel_symbols import OutputRegister
from rshw.hdl.link.part import LinkPart
from rshw.hdl.link.reed_solomon import codec_datapath
from rshw.hdl.parts.notes import Record
from rshw.hdl.shell.delimiter import Delimiter
from rshw.hdl.shell.frame_buffer import FrameBuffer
from rshw.hdl.shell.frame_status import BlockTotals, FailureMarker
from rshw.hdl.shell.idle_frames import IdleInserter
from rshw.hdl.shell.packer import Packer
from rshw.hdl.shell.registers import RegisteredDatapath


def _before_link(core: Core) -> list[LinkPart]:
    if not core.has_delimiter:
        return []
    delimiter = Delimiter(core)
    if not core.system.idle_frames:
        return [delimiter]

    def frames(work: Workload) -> Iterator[tuple[int, bool]]:
        for message in work.messages:
            yield min(message.length, message.block_format.data_length), message.is_whole_message(core.lanes_in)

    buffer = FrameBuffer(
        delimiter.output,
        ["data"],
        core.input_length,
        frames,
        length_varies=core.codec.runtime,
        protected=core.hardening.flight,
    )
    return [delimiter, buffer, IdleInserter(core, buffer.output)]


def _held_until_whole(core: Core, source: stream.Signature) -> list[LinkPart]:
    """The parts that put a frame's rejection, which comes with its last byte, on all of its bytes."""
    statuses = [] if core.system.is_wide else ["failed", "count", *streams.bit_counts(core.decoder)]
    buffer = FrameBuffer(
        source,
        ["data", "error_value", *statuses],
        core.output_length(),
        lambda work: ((core.output_length(each.length, each.block_format), True) for each in work.blocks),
        length_varies=core.codec.runtime or not core.receiver,
        protected=core.hardening.flight,
    )
    marker = FailureMarker(buffer.output)
    return [buffer, marker, OutputRegister(marker.output)]


def _new_parts(core: Core) -> list[LinkPart]:
    parts = [*_before_link(core), *link_parts(core.link, core.codec)]
    if core.encoder:
        return parts
    if core.system.sums_statuses(core.block_format.interleave):
        parts.append(BlockTotals(core, parts[-1].output))
    if "rejected" in streams.members_of(parts[-1].output):
        parts += _held_until_whole(core, parts[-1].output)
    if core.system.is_wide:
        parts.append(Packer(core, parts[-1].output))
    return parts


def datapath_of(core: Core) -> Datapath:
    """The stages of an encoder or a decoder that has nothing around it stand directly in the top module."""
    parts = _new_parts(core)
    datapath = Chain(parts) if parts[1:] else codec_datapath(core.codec)
    return RegisteredDatapath(core, datapath, parts) if core.system.bus else datapath


@lru_cache(maxsize=16)
def parts_of(core: Core) -> Sequence[LinkPart]:
    """A core's parts in the order of the data, to be asked for their timing, probes and text. They are never built."""
    return _new_parts(core)


def probe_records(core: Core) -> dict[str, Record]:
    """The payload of each of a core's probes."""
    return {name: probe.record for part in parts_of(core) for name, probe in part.probes.items()}
