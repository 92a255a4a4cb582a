"""The package's test bench with `--bench-words`."""

import json
import re

import pytest

from rshw.core.options import core_from
from rshw.core.style import LANGUAGES, Style
from rshw.flow.package import package, vectors
from rshw.flow.package.vectors import traffic_of
from rshw.output import write_files
from rshw.prediction import expected
from rshw.simulators.verilator import find_verilator
from tests.support import flags, ghdl, icarus, planted, slow, small

TINY = {"n": 7, "k": 5, "symbol_bits": 3}
LINK = {"n": 10, "k": 6, "asm": "1ACFFC1D"}
KINDS = [
    TINY | {"encoder": True},
    LINK | {"transmitter": True, "nrzm": True, "convolutional": True},
    *slow([
        small(lanes=4, interleave=3, erasures=True, statistics=True, id_bits=5),
        {"n": 12, "k": 7, "symbol_bits": 10, "lanes": 2, "variable_length": True},
        TINY | {"cut_through": True, "flight": True},
        TINY | {"compact": True},
        small(runtime=True, runtime_checks=[2], interleave=2),
        LINK | {"transmitter": True, "runtime": True, "interleave": 2, "randomizer": "short"},
        LINK | {"receiver": True, "nrzm": True, "runtime": True},
        LINK | {"receiver": True, "convolutional": True, "randomizer": "short"},
    ]),
]  # fmt: skip


@pytest.fixture
def always_in_a_file(monkeypatch):
    monkeypatch.setattr(vectors, "_MOST_INLINE_BEATS", 0)
    monkeypatch.setattr(expected, "_PIECE_BEATS", 101)  # so a receiver's stream is in several pieces too


def written(options, language, words, folder):
    files = package(core_from(options | {"name": "c"}), Style(language), bench_words=words)
    write_files(folder, files)
    return files


def simulated(language, folder):
    ran = ghdl(folder, "c_tb", "c.vhd", "c_tb.vhd") if language == "vhdl" else icarus(folder, "c.v", "c_tb.v")
    return ran.returncode, ran.stdout + ran.stderr


@pytest.mark.parametrize("language", LANGUAGES)
@pytest.mark.parametrize("options", KINDS, ids=str)
def test_every_kind_of_core_passes_from_a_file(options, language, always_in_a_file, tmp_path):
    assert "c_tb.hex" in written(options, language, 14, tmp_path)
    status, said = simulated(language, tmp_path)
    assert (status, said[:4]) == (0, "PASS"), said


@pytest.mark.parametrize("language", LANGUAGES)
@pytest.mark.parametrize(
    ("options", "words", "beats"),
    [(TINY | {"encoder": True, "lanes": 8}, 1, 2), (LINK | {"transmitter": True, "nrzm": True}, 3, 2 * 3 * 14)],
    ids=["one beat", "a transmitter"],
)
def test_a_few_words_stay_in_the_bench(options, words, beats, language, tmp_path):
    assert "c_tb.hex" not in written(options, language, words, tmp_path)
    status, said = simulated(language, tmp_path)
    assert (status, said.splitlines()[0]) == (0, f"PASS: {beats} beats")


@pytest.mark.parametrize(("words", "depth", "blocks"), [(1, 1, 1), (50, 1, 50), (50, 5, 10), (51, 5, 11)])
def test_the_number_counts_codewords(words, depth, blocks):
    assert len(traffic_of(core_from(TINY | {"interleave": depth}), words).blocks) == blocks


def test_the_number_counts_the_codewords_of_run_time_formats():
    core = core_from(small(runtime=True, interleave=4))
    assert 200 <= sum(block_format.interleave for block_format in traffic_of(core, 200).block_formats(core)) < 204


@pytest.mark.parametrize("language", LANGUAGES)
def test_a_missing_cut_or_changed_vector_file_fails(language, always_in_a_file, tmp_path):
    text = written(TINY | {"encoder": True}, language, 20, tmp_path)["c_tb.hex"]
    line = text.index("\n") + 1
    changed = text[: -2 * line] + f"{int(text[-2 * line : -line], 16) ^ 1:0{line - 1}x}\n" + text[-line:]
    cases = dict.fromkeys([None, "", text[: len(text) // 2], text[:-line], text[:-2], text[line:]], "cut short")
    for content, cause in (cases | {changed: "wrong output"}).items():
        (tmp_path / "c_tb.hex").unlink(missing_ok=True)
        if content is not None:
            write_files(tmp_path, {"c_tb.hex": content})
        status, said = simulated(language, tmp_path)
        assert status != 0
        assert re.search(f"FAIL: .*{cause}", said)
        assert "PASS" not in said


def test_a_long_bench_finds_a_fault_that_the_short_one_misses(tmp_path):
    fault = (
        r"assign coded = (.*);",
        r"reg [9:0] n = 0; always @(posedge clk) n <= n + 1; assign coded = \1 ^ &n;",
    )
    for words, verdict in (None, "PASS"), (900, "FAIL: wrong output"):
        files = written(TINY | {"encoder": True}, "verilog", words, tmp_path)
        write_files(tmp_path, {"c.v": planted(files["c.v"], *fault)})
        assert verdict in simulated("verilog", tmp_path)[1]


def test_the_bench_that_reads_a_file_has_no_lint_warning(always_in_a_file, tmp_path):
    written(TINY, "verilog", 5, tmp_path)
    options = ["--lint-only", "-Wall", "--timing", "--default-language", "1364-2005"]
    find_verilator().run([*options, "c.v", "c_tb.v"], tmp_path)


def test_the_flag_and_the_config_key_change_only_the_files_around_the_rtl(rshw, tmp_path):
    options = flags(TINY | {"encoder": True, "name": "c"})
    write_files(tmp_path, {"long.toml": "bench-words = 1000"})
    for folder, more in {
        "short": [],
        "flag": ["--bench-words", 1000],
        "key": ["--config", tmp_path / "long.toml"],
    }.items():
        assert rshw("verilog", "-o", tmp_path / folder, *options, *more).status == 0
    short, flag, key = (
        {path.name: path.read_bytes() for path in (tmp_path / folder).iterdir()} for folder in ("short", "flag", "key")
    )
    assert flag == key
    assert flag.keys() - short.keys() == {"c_tb.hex"}
    assert (flag["c.v"], json.loads(flag["c.json"])) == (short["c.v"], json.loads(short["c.json"]))
    assert b"| `c_tb.hex` |" in flag["c.md"]
    assert b"--config c.json --bench-words 1000 -o DIR" in flag["c.md"]
    assert b"c_tb.hex" not in short["c.md"] + short["c.core"]


@pytest.mark.parametrize(
    ("options", "words", "most"),
    [({}, 0, 100_000), ({}, 10**12, 100_000), ({"code": "kp4"}, 55_148, 55_147), ({"compact": True}, 50_000, None)],
)
def test_too_many_words_are_refused(options, words, most, refused, tmp_path):
    said = refused("verilog", "-o", tmp_path / "out", "--bench-words", words, *flags(options))
    assert f"--bench-words {words} is outside 1..{most or ''}" in said
    assert not (tmp_path / "out").exists()
