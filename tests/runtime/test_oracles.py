"""One core for every CCSDS format, against real captures and against libfec."""

from argparse import ArgumentParser

import numpy as np
import pytest

from rshw.cli import decode
from rshw.cli.file_options import layout_from
from rshw.cli.options import options_from
from rshw.core.beats import counts_of, from_beats
from rshw.core.options import core_from
from rshw.files.streams import open_input
from rshw.model.rs.block_format import RANDOMIZER_NAMES
from rshw.model.rs.formats import Settings
from rshw.model.rs.noise import add_errors
from rshw.model.rs.randomizer import sequence
from rshw.prediction.traffic import Traffic, random_stalls
from rshw.simulators.compiled import CompiledSimulator
from rshw.simulators.run import Run
from tests.link.libfec import Libfec
from tests.test_captures import CASES, load

pytestmark = pytest.mark.slow
EVERY_FORMAT = {"code": "ccsds", "interleave": 8, "runtime": True, "runtime_checks": [16]}


def simulate(options, blocks, settings, rng):
    """The output beats of one simulation with random stalls."""
    core = core_from(options)
    beats = Traffic(blocks, settings=settings).beats(core)
    return CompiledSimulator(core)(
        Run(beats, 0, 3 * len(beats) + 400 * len(blocks) + 20_000, stalls=random_stalls(rng, 4, 2000))
    ).beats


def test_the_blocks_of_all_the_captures_shuffled_together(captures, rng):
    cases, parser = [], ArgumentParser()
    decode.add_arguments(parser)
    for name in CASES:
        case, source, expected = load(captures, name)
        args = parser.parse_args(["in", "-o", "out", *case["options"]])
        layout, counts = layout_from(args, options_from(args)), iter(case["codewords"])
        if layout.block_format.code.field_poly != 0x187:
            continue
        expected = bytes.fromhex(expected.decode()) if layout.hex else expected
        with open_input(str(source)) as file:
            for block in (piece for piece in layout.blocks(file) if isinstance(piece, np.ndarray)):
                block_format, length = layout.block_format, layout.block_format.output_length(len(block))
                settings = Settings.of(block_format)._replace(n=len(block) // block_format.interleave)
                cases.append(
                    (
                        block,
                        settings,
                        block_format,
                        expected[:length],
                        tuple(next(counts) for _ in range(block_format.interleave)),
                    )
                )
                expected = expected[length:]
        assert (expected, list(counts)) == (b"", [])

    blocks, settings, block_formats, data, counts = zip(*(cases[at] for at in rng.permutation(len(cases))), strict=True)
    assert len(blocks) > 500 and {each.interleave for each in settings} == {1, 2, 4, 5}
    seen = simulate(EVERY_FORMAT, list(blocks), list(settings), rng)
    assert tuple(each.astype(np.uint8).tobytes() for each in from_beats(seen)) == data
    assert (
        tuple(
            counts_of(block_format, users)
            for block_format, users in zip(block_formats, from_beats(seen, "user"), strict=True)
        )
        == counts
    )


@pytest.mark.parametrize(
    ("options", "first_roots"),
    [
        (EVERY_FORMAT, {32: 112, 16: 120}),
        ({"code": "dvb", "interleave": 3, "runtime_checks": [10, 7]}, dict.fromkeys((16, 10, 7), 0)),
    ],
    ids=["ccsds", "dvb"],
)
def test_random_formats_against_libfec(options, first_roots, rng):
    core, libfec = core_from(options), Libfec()
    settings, messages, sent, received, results = [], [], [], [], []
    for _ in range(150):
        parity, depth = int(rng.choice(list(first_roots))), int(rng.integers(core.block_format.interleave)) + 1
        n, dual = int(rng.integers(parity, core.code.n)) + 1, int(rng.integers(1 + core.formats.widths.dual_basis))
        settings.append(Settings(n, parity, depth, dual, int(rng.integers(4))))
        mask = np.frombuffer(sequence(RANDOMIZER_NAMES[settings[-1].randomizer], n * depth), np.uint8)
        with libfec.code(core.code.field_poly, first_roots[parity], core.code.root_step, parity, n, dual) as code:
            words = np.array([code.encode(rng.integers(0, 256, n - parity)) for _ in range(depth)])
            damaged = np.array(
                [add_errors(rng, word[None], int(rng.integers(parity // 2 + 3)), 8)[0] for word in words]
            )
            decoded = [code.decode(word) for word in damaged]
        messages.append(words.T[:-parity].ravel())
        sent.append(words.T.ravel() ^ mask)
        received.append(damaged.T.ravel() ^ mask)
        results.append(
            (np.array([word for word, _ in decoded]).T[:-parity].ravel().tolist(), [count for _, count in decoded])
        )

    coded = simulate(options | {"encoder": True}, messages, settings, rng)
    assert [each.tolist() for each in from_beats(coded)] == [each.tolist() for each in sent]
    seen = simulate(options, received, settings, rng)
    counts = [
        [-1 if user & 1 else user >> 1 for user in users[: each.interleave].tolist()]
        for users, each in zip(from_beats(seen, "user"), settings, strict=True)
    ]
    assert list(zip((each.tolist() for each in from_beats(seen)), counts, strict=True)) == results
