"""The benchmark's measurements of the inner code: the Viterbi decoder alone, frames lost, and the speed of files."""

import os
import re
import subprocess
import sys
import tempfile
import timeit
from collections.abc import Callable
from dataclasses import asdict
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matrix import BER_PLOT, LINK, RECEIVER
from measure import kept, peak_of, sources

from rshw.core.description import Core
from rshw.core.options import core_from
from rshw.core.ports import Port
from rshw.flow.devices import ECP5
from rshw.flow.export import export
from rshw.flow.synth import TOP, for_placing, mapped, place, registered
from rshw.flow.tools import Tools
from rshw.model.rs.blocks import encode_blocks
from rshw.model.rs.randomizer import sequence
from rshw.studies.concatenated import noisy_frames

FRAMES = 1000
#: How far behind libfec a decoder may be.
MARGIN_DB = 0.15
#: The decoders that find their own lock, and their flags. Like libfec, they make one Viterbi pass.
DECODERS = {
    "`decode`": ["--passes", "1"],
    **{f"receiver, {bits} bits": ["--receiver", "--soft-bits", str(bits)] for bits in (5, 4, 3)},
}
_BY_PASSES = {
    "`decode --passes 1`": ["--passes", "1"],
    "`decode --passes 2`": ["--passes", "2"],
    "`decode`": [],
    "receiver": ["--receiver"],
    "receiver, `--passes 2`": ["--receiver", "--passes", "2"],
}
_CORE = core_from(RECEIVER.options)
_DECODE = ["decode", "in", "-o", "out", "--format", "f32", "--good-only"]


def viterbi(seed: int, *, outreg: bool) -> dict[str, Any]:
    """The receiver's own module, from its delivered text, placed as a core is."""

    def work() -> dict[str, Any]:
        text, name = export(_CORE).text, f"{_CORE.name}_viterbi"
        header = text.partition(f"module {name} (")[2].partition("\n);")[0]
        ports = re.findall(r"^ +(input|output) +\w+ +(?:\[(\d+):0\] +)?(\w+)", header, re.MULTILINE)
        ports_of = [Port(port, way == "input", int(top or 0) + 1, "") for way, top, port in ports]
        netlist = mapped({"core.v": text, "top.v": registered(name, ports_of)}, ECP5.synth, TOP, Tools())
        return asdict(place(for_placing(netlist, ECP5, outreg=outreg), RECEIVER.device, seed, Tools()))

    return kept(f"Viterbi, seed {seed}", RECEIVER.options, work, outreg and sources("flow/outreg.py"))


def recording(core: Core, frames: int, ebn0_db: float, seed: int = 1) -> tuple[list[bytes], np.ndarray]:
    """Random messages, and their noisy symbols. One seed gives the same noise at every Eb/N0."""
    rng, link = np.random.default_rng(seed), core.link
    messages = rng.integers(0, 256, (frames, core.block_format.data_length), np.uint16)
    messages[:, : len(link.prefix)] = list(link.prefix)
    blocks = encode_blocks(core.block_format, link.message_encoder()(list(messages)))
    return [row.tobytes() for row in messages.astype(np.uint8)], noisy_frames(rng, link, blocks, ebn0_db)


def _run(folder: str, *flags: str) -> bytes:
    ran = subprocess.run([sys.executable, "-m", "rshw", *flags], cwd=folder, capture_output=True, encoding="utf-8")
    if ran.returncode > 1:
        raise SystemExit(ran.stderr)
    return Path(folder, "out").read_bytes()


def _good_frames(output: bytes, messages: list[bytes]) -> set[bytes]:
    size = len(messages[0])
    frames = {output[at : at + size] for at in range(0, len(output), size)}
    if frames - set(messages):
        raise SystemExit("a frame with a good status has wrong data")
    return frames


def good_frames(levels: np.ndarray, messages: list[bytes], *flags: str) -> set[bytes]:
    """The `messages` that `decode` gets from a recording with these flags."""
    with tempfile.TemporaryDirectory() as folder:
        levels.astype("<f4").tofile(Path(folder, "in"))
        return _good_frames(_run(folder, *_DECODE, *flags), messages)


def _libfec() -> Any:
    return import_module("tests.link.libfec").Libfec()


def _right_by_libfec(rate: str, ebn0_db: float) -> int:
    core, libfec = core_from(RECEIVER.options | {"puncture": rate}), _libfec()
    (messages, levels), block_format = recording(core, FRAMES, ebn0_db), core.block_format
    frame_bits = core.link.frame_bits(block_format.block_length)
    blocks = libfec.viterbi(libfec.depunctured(levels, rate, FRAMES * frame_bits)).reshape(FRAMES, -1)
    randomizer = np.frombuffer(sequence(block_format.randomizer, block_format.block_length), np.uint8)
    decoded = (libfec.decoded(block[len(core.link.marker) :] ^ randomizer, block_format.interleave) for block in blocks)
    return len(set(messages) & {each[0] for each in decoded if each})


def _right_by(decoders: dict[str, list[str]], rate: str, ebn0_db: float) -> dict[str, int]:
    """The stream is a symbol late, and every second symbol is negated."""
    messages, levels = recording(core_from(RECEIVER.options | {"puncture": rate}), FRAMES, ebn0_db)
    turned, flags = np.append(0, levels * np.resize([1, -1], len(levels))), [*LINK.flags.split(), "--puncture", rate]
    return {name: len(good_frames(turned, messages, *flags, *own)) for name, own in decoders.items()}


def kept_with_model(what: str, work: Callable[[], Any]) -> Any:
    return kept(what, None, work, sources("model/link/**/*.py"), sources("files/**/*.py"))


def frames_right(ebn0_db: float) -> dict[str, int]:
    """Of `FRAMES` at rate 1/2, by decoder. All get the same noise."""
    return kept_with_model(
        f"frames at {ebn0_db} dB",
        lambda: {"libfec": _right_by_libfec("1/2", ebn0_db)} | _right_by(DECODERS, "1/2", ebn0_db),
    )


def frames_right_by_passes(ebn0_db: float) -> dict[str, int]:
    return kept_with_model(f"frames by passes at {ebn0_db} dB", lambda: _right_by(_BY_PASSES, "1/2", ebn0_db))


def plot_error_rates(path: Path) -> None:
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run([sys.executable, "-m", "rshw", "ber", "-o", folder, *BER_PLOT.split()], check=True)
        path.write_bytes(Path(folder, "ber.png").read_bytes())


def frames_right_punctured(rate: str, ebn0_db: float) -> dict[str, int]:
    def work() -> dict[str, int]:
        libfec = {"libfec": ebn0_db, f"libfec, {MARGIN_DB} dB lower": ebn0_db - MARGIN_DB}
        ours = {name: DECODERS[name] for name in ("`decode`", "receiver, 4 bits")}
        return {name: _right_by_libfec(rate, db) for name, db in libfec.items()} | _right_by(ours, rate, ebn0_db)

    return kept_with_model(f"frames at rate {rate} and {ebn0_db} dB", work)


class FileDecoding(NamedTuple):
    #: The data in the recording.
    megabits: float
    #: The best of three runs: of the whole command, and of libfec's Viterbi decoder alone.
    seconds: float
    libfec_seconds: float
    peak_mb: float


def file_decoding(frames: int) -> FileDecoding:
    """A recording at 2.5 dB, decoded on one processor core."""
    (messages, levels), command = recording(_CORE, frames, 2.5), [*_DECODE, "--convolutional", *LINK.flags.split()]
    libfec, cores = _libfec(), os.sched_getaffinity(0)
    with tempfile.TemporaryDirectory() as folder:
        levels.astype("<f4").tofile(Path(folder, "in"))
        soft = libfec.soft_bytes(levels)
        os.sched_setaffinity(0, [min(cores)])
        try:
            seconds, theirs = (
                min(timeit.repeat(run, number=1, repeat=3))
                for run in (lambda: _run(folder, *command), lambda: libfec.viterbi_of_bytes(soft))
            )
        finally:
            os.sched_setaffinity(0, cores)
        if len(_good_frames(Path(folder, "out").read_bytes(), messages)) < 0.999 * frames:
            raise SystemExit("the recording did not decode")
        return FileDecoding(8 * frames * len(messages[0]) / 1e6, seconds, theirs, peak_of(command, folder))
