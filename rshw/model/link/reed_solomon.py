"""The outer code as a stage: Reed–Solomon coding, interleaving and the randomizer."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby

from numpy.typing import NDArray

from rshw.model.link.feedback import retry_limits, within_retry_limit
from rshw.model.link.frame_sync.slips import edge_length, fails, few_corrections
from rshw.model.link.frame_sync.synchronizer import Synchronized
from rshw.model.link.settings_log import SettingsLog
from rshw.model.link.stage import Decoder, FrameEncoder, Stage
from rshw.model.rs.block_format import DecodedBlock
from rshw.model.rs.blocks import decode_blocks, encode_blocks, failed_block, randomized
from rshw.model.rs.formats import Formats, Settings


@dataclass(frozen=True)
class ReedSolomon(Stage):
    formats: Formats

    @property
    def summary(self) -> str:
        randomizer = self.formats.built.randomizer
        return "Reed–Solomon" if randomizer == "none" else f"Reed–Solomon, the {randomizer} randomizer"

    def encoder(self) -> FrameEncoder:
        return self._encoded

    def _encoded(self, messages: Sequence[NDArray], settings: Sequence[Settings]) -> list[NDArray]:
        runs = groupby(zip(messages, settings, strict=True), lambda pair: self.formats.format_for(pair[1]))
        return [block for own, run in runs for block in encode_blocks(own, [message for message, _ in run])]

    def decoders(self, settings: SettingsLog) -> dict[str, Decoder]:
        return {"decoder": self}

    def feed(self, found: Synchronized) -> list[DecodedBlock]:
        """Decode each frame's block, and apply slip detection. A frame that fails comes out as it was received."""
        built, results = self.formats.built, []
        edge, few = edge_length(built.block_length), few_corrections(built.code)
        for settings, group in groupby(found.frames, lambda frame: frame.settings):
            block_format, frames = self.formats.format_for(settings), list(group)
            decoded = decode_blocks(replace(block_format, keep_parity=True), [frame.block for frame in frames])
            limit = retry_limits(self.formats)[block_format.code.parity_symbols]
            for frame, result in zip(frames, decoded, strict=True):
                received = randomized(block_format, frame.block)
                data, counts = within_retry_limit(result, received, frame, limit)
                errors = data ^ received
                if self.formats.fits(settings) and not fails(frame.alignment, errors, counts, edge, few):
                    results.append(DecodedBlock(data[: block_format.output_length(len(data))], counts))
                else:
                    results.append(failed_block(block_format, frame.block))
        return results
