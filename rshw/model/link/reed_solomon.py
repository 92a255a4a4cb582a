"""The outer code as a stage: Reed–Solomon coding, interleaving and the randomizer."""

from dataclasses import dataclass, replace
from functools import partial
from itertools import groupby

from rshw.model.link.frame_sync.slips import edge_length, fails, few_corrections
from rshw.model.link.frame_sync.synchronizer import Synchronized
from rshw.model.link.stage import Decoder, FrameEncoder, SettingsLog, Stage
from rshw.model.rs.block_format import DecodedBlock
from rshw.model.rs.blocks import decode_blocks, encode_blocks, failed_block, randomized
from rshw.model.rs.formats import Formats


@dataclass(frozen=True)
class ReedSolomon(Stage):
    formats: Formats

    @property
    def summary(self) -> str:
        randomizer = self.formats.built.randomizer
        return "Reed–Solomon" if randomizer == "none" else f"Reed–Solomon, the {randomizer} randomizer"

    def encoder(self) -> FrameEncoder:
        return partial(encode_blocks, self.formats.built)

    def decoders(self, settings: SettingsLog) -> dict[str, Decoder]:
        return {"decoder": self}

    def feed(self, found: Synchronized) -> list[DecodedBlock]:
        """Decode each frame's block, and apply slip detection. A frame that fails comes out as it was received."""
        built, results = self.formats.built, []
        edge, few = edge_length(built.block_length), few_corrections(built.code)
        for settings, group in groupby(found.frames, lambda frame: frame.settings):
            block_format, frames = self.formats.format_for(settings), list(group)
            decoded = decode_blocks(replace(block_format, keep_parity=True), [frame.block for frame in frames])
            for frame, (data, counts) in zip(frames, decoded, strict=True):
                errors = data ^ randomized(block_format, frame.block)
                if self.formats.fits(settings) and not fails(frame.alignment, errors, counts, edge, few):
                    results.append(DecodedBlock(data[: block_format.output_length(len(data))], counts))
                else:
                    results.append(failed_block(block_format, frame.block))
        return results
