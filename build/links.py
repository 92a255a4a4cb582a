"""The benchmark's measurements of the inner code: the Viterbi decoder alone, frames lost, and the speed of files."""

import re
import subprocess
import sys
import tempfile
import timeit
from dataclasses import asdict
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
from matrix import LINK, RECEIVER
from measure import kept, peak_of, sources

from rshw.core.options import core_from
from rshw.core.ports import Port
from rshw.flow.devices import ECP5
from rshw.flow.export import export
from rshw.flow.synth import TOP, for_placing, mapped, place, registered
from rshw.flow.tools import Tools
from rshw.model.rs.block_format import Symbols
from rshw.model.rs.blocks import encode_blocks
from rshw.model.rs.randomizer import sequence
from rshw.studies.concatenated import noisy_frames

FRAMES = 1000
#: The decoders that find their own lock, and their flags.
DECODERS = {
    "`decode`": [],
    **{f"receiver, {bits} bits": ["--receiver", "--soft-bits", str(bits)] for bits in (5, 4, 3)},
}
_CORE = core_from(RECEIVER.options)
_DECODE = ["decode", "in", "-o", "out", "--format", "f32", "--convolutional", *LINK.flags.split()]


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


def _recording(frames: int, ebn0_db: float) -> tuple[list[Symbols], np.ndarray]:
    rng = np.random.default_rng(1)
    messages = list(rng.integers(0, 256, (frames, _CORE.block_format.data_length), np.uint16))
    return messages, noisy_frames(rng, _CORE.link, encode_blocks(_CORE.block_format, messages), ebn0_db)


def _run(folder: str, *flags: str) -> bytes:
    ran = subprocess.run(
        [sys.executable, "-m", "rshw", *_DECODE, *flags], cwd=folder, capture_output=True, encoding="utf-8"
    )
    if ran.returncode > 1:
        raise SystemExit(ran.stderr)
    return Path(folder, "out").read_bytes()


def frames_right(ebn0_db: float) -> dict[str, int]:
    """Of `FRAMES`, by decoder. All get the same noise."""

    def work() -> dict[str, int]:
        messages, levels = _recording(FRAMES, ebn0_db)
        block_format, libfec = _CORE.block_format, import_module("tests.link.libfec").Libfec()
        sent = {message.astype(np.uint8).tobytes() for message in messages}
        blocks = libfec.viterbi(levels).reshape(FRAMES, -1)[:, len(_CORE.link.marker) :]
        blocks = blocks ^ np.frombuffer(sequence(block_format.randomizer, block_format.block_length), np.uint8)
        counts = {
            "libfec": len(sent & {(libfec.decoded(block, block_format.interleave) or [b""])[0] for block in blocks})
        }
        with tempfile.TemporaryDirectory() as folder:
            np.append(0, levels * np.resize([1, -1], len(levels))).astype("<f4").tofile(Path(folder, "in"))
            for name, flags in DECODERS.items():
                rows = np.frombuffer(_run(folder, *flags), np.uint8).reshape(-1, block_format.data_length)
                counts[name] = len(sent & {row.tobytes() for row in rows})
        return counts

    return kept(f"frames at {ebn0_db} dB", None, work, sources("model/link/**/*.py"), sources("files/**/*.py"))


def file_decoding(frames: int) -> tuple[float, float]:
    """Mbit/s of data through the whole command at 2.5 dB, the best of three, and its peak memory in MB."""
    messages, levels = _recording(frames, 2.5)
    with tempfile.TemporaryDirectory() as folder:
        levels.astype("<f4").tofile(Path(folder, "in"))
        seconds = min(timeit.repeat(lambda: _run(folder), number=1, repeat=3))
        if Path(folder, "out").read_bytes() != np.array(messages, np.uint8).tobytes():
            raise SystemExit("the recording decoded wrongly")
        return 8 * frames * _CORE.block_format.data_length / 1e6 / seconds, peak_of(_DECODE, folder)
