"""Helpers for the tests here and in sim/."""

import os
import re
import shutil
import subprocess
from dataclasses import replace
from itertools import combinations, product

import numpy as np
import pytest

from rshw import Code, RshwError
from rshw.checks.steady_state import steady_timing
from rshw.checks.verify import verify
from rshw.core.options import core_from
from rshw.flow.export import export
from rshw.flow.package import package
from rshw.hdl.timing import block_periods, latency
from rshw.model.rs.blocks import batch_codec
from rshw.output import write_files
from rshw.simulators.compiled import CompiledSimulator
from rshw.simulators.verilator import find_verilator


def planted(verilog, pattern, replacement):
    """The Verilog with one fault in it."""
    broken = re.sub(pattern, replacement, verilog, count=1)
    assert broken != verilog, f"the fault has nowhere to go: no {pattern!r}"
    return broken


def with_faults(made, *faults):
    """An export with some faults in its one file. Each is a pattern and its replacement."""
    ((name, text),) = made.files.items()
    for fault in faults:
        text = planted(text, *fault)
    return replace(made, files={name: text})


def slow(cases):
    return [pytest.param(case, marks=pytest.mark.slow) for case in cases]


def partly_slow(cases, quick):
    """The cases, of which only the first `quick` run with the README's test command."""
    cases = list(cases)
    return [*cases[:quick], *slow(cases[quick:])]


def on_engines(cases, quick):
    """Each case on the model and on the RTL. The RTL needs a Verilator build, so only its first cases are quick."""
    on_rtl = [pytest.param(case, "rtl", marks=[pytest.mark.slow] * (at >= quick)) for at, case in enumerate(cases)]
    return [*((case, "model") for case in cases), *on_rtl]


def missing(what):
    """Skip for want of something optional, except in CI, which must have it all."""
    (pytest.fail if os.environ.get("RSHW_NO_SKIPS") else pytest.skip)(f"{what} is not here")


def need(*programs):
    for program in programs:
        if not shutil.which(program):
            missing(program)


def icarus(folder, *files, generation="2005"):
    need("iverilog")
    subprocess.run(["iverilog", f"-g{generation}", "-o", "bench.vvp", *files], cwd=folder, check=True)
    return subprocess.run(["vvp", "-n", "bench.vvp"], cwd=folder, capture_output=True, text=True)


def analyse(folder, standard, *files, strict=True):
    """Analyse VHDL as that of the year `standard`. If `strict`, GHDL must have no warning."""
    need("ghdl")
    command = ["ghdl", "-a", f"--std={standard}", *["-Wunused", "-Wothers", "-Wparenthesis"] * strict, *files]
    analysed = subprocess.run(command, cwd=folder, capture_output=True, encoding="utf-8")
    assert analysed.returncode == 0 and not (strict and analysed.stderr), analysed.stderr


def ghdl(folder, top, *files, strict=True):
    """Analyse as VHDL-2008, and run."""
    analyse(folder, "08", *files, strict=strict)
    command = ["ghdl", "--elab-run", "--std=08", top, *["--ieee-asserts=disable"] * (not strict)]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True)


def flags(options):
    """Options as command-line arguments."""
    args = []
    for key, value in options.items():
        name = key.replace("_", "-")
        args += [f"--{name}"] if value is True else [f"--no-{name}"] if value is False else [f"--{name}", str(value)]
    return args


def small(**options):
    """Options for RS(15,9), which builds in moments."""
    return {"n": 15, "k": 9, "symbol_bits": 4, **options}


def random_code(rng, bits, most_checks=12, longest=60):
    order = (1 << bits) - 1
    while True:
        n = int(rng.integers(2, min(order, longest) + 1))
        numbers = (n, n - rng.integers(1, min(n - 1, most_checks) + 1), bits, rng.integers(order + 2, 2 * order + 2))
        try:
            return Code(*map(int, numbers), int(rng.integers(order)), int(rng.integers(1, order)))
        except RshwError:
            continue


def codewords(rng, code, count):
    return batch_codec(code).encode(rng.integers(0, code.field.size, (count, code.k), np.uint16))


def every_syndrome(code):
    """A word for each syndrome, and by brute force what a bounded-distance decoder makes of it.

    A word whose data is zero has its own parity symbols for a syndrome. Returns the words, the corrected words
    and the counts.
    """
    size, places = code.field.size, code.field.size ** np.arange(code.parity_symbols)[::-1]
    words = np.zeros((size**code.parity_symbols, code.n), np.uint16)
    words[:, code.k :] = np.arange(len(words))[:, None] // places % size
    corrected, counts = words.copy(), np.full(len(words), -1)
    for weight in range(code.t + 1):
        for positions in combinations(range(code.n), weight):
            for values in product(range(1, size), repeat=weight):
                error = np.zeros(code.n, np.uint16)
                error[list(positions)] = values
                codeword = np.array(code.encode(error[: code.k].tolist()), np.uint16)
                index = (codeword ^ error)[code.k :] @ places
                assert counts[index] == -1, "two patterns within t share a syndrome"
                corrected[index], counts[index] = codeword, weight
    return words, corrected, counts


def awkward_words(rng, code):
    """Errors whose first or last syndromes are zero. Euclid then meets quotients of degree above 1."""
    words = []
    for zeros, from_top in product(range(1, code.t), (False, True)):
        # A codeword of the code that has only those roots is such a pattern, of weight zeros + 1.
        first = code.first_root + (code.parity_symbols - zeros) * from_top
        sparse = replace(code, k=code.n - zeros, first_root=first % code.field.order)
        message = np.zeros(sparse.k, int)
        message[rng.integers(sparse.k)] = rng.integers(1, code.field.size)
        words.append(codewords(rng, code, 1)[0] ^ np.array(sparse.encode(message.tolist()), np.uint16))
    return np.array(words)


def as_arrays(results):
    """Decoded blocks of one codeword each, as their data and their counts."""
    return np.array([result.data for result in results]), np.array([result.counts[0] for result in results])


def lint(core, folder):
    """Raises unless Verilator has nothing to say."""
    (folder / f"{core.name}.v").write_text(export(core).text)
    find_verilator().run(["--lint-only", "-Wall", "--default-language", "1364-2005", f"{core.name}.v"], folder)


def bench(core, style, folder):
    """Write the package, and run its test bench."""
    write_files(folder, package(core, style))
    name = core.name
    if not style.is_vhdl:
        return icarus(folder, *(["-c", f"{name}.f"] if style.split else [f"{name}.v"]), f"{name}_tb.v")
    files = (folder / f"{name}.f").read_text().split() if style.split else [f"{name}.vhd"]
    return ghdl(folder, f"{name}_tb", *files, f"{name}_tb.vhd")


def check_core(options, tmp_path, words=300):
    """A core against the model, Verilator's lint and its own manifest."""
    core = core_from(options)
    simulator = CompiledSimulator(core, probed=True)
    assert verify(core, simulator, words, 1).mismatch is None
    lint(core, tmp_path)

    # The figures that the manifest promises, on the hardware itself.
    first, periods = steady_timing(core, simulator, 1)
    assert (first, len(periods), set(periods)) == (latency(core), 19, block_periods(core))
