"""A cache that was damaged, and a disk that fills."""

import errno
import os
import resource
import shutil
import subprocess
import sys
from functools import partial
from pathlib import Path

import pytest

from rshw import RshwError
from rshw.core.options import core_from
from rshw.flow.cache import cached
from rshw.flow.devices import ICE40
from rshw.flow.export import export
from rshw.flow.synth import synthesize
from rshw.flow.tools import Tools, cause
from rshw.prediction.traffic import random_traffic
from rshw.simulators.compiled import CompiledSimulator
from rshw.simulators.run import Run
from tests.support import flags, small

ENCODER = {"n": 7, "k": 5, "symbol_bits": 3, "encoder": True}


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("RSHW_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


def limited(size, *args):
    """Run Python where no file can grow past `size`."""

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))

    Tools().version("yosys")  # it could not compile itself there
    env = {**os.environ, "PYTHONDONTWRITEBYTECODE": "1"}
    return subprocess.run([sys.executable, *map(str, args)], preexec_fn=limit, env=env, capture_output=True, text=True)


@pytest.mark.parametrize(
    "damage",
    [
        lambda file: file.write_text("wrong"),
        lambda file: file.write_text("rig"),
        lambda file: file.unlink(),
        lambda file: file.chmod(0o644),
        lambda file: file.with_name("sha256").unlink(),
        lambda file: shutil.copytree(cached("kind", "other", lambda new: None), file.parent, dirs_exist_ok=True),
    ],
    ids=["altered", "cut", "deleted", "not-executable", "unsealed", "mixed-up"],
)
def test_a_damaged_entry_is_made_again_once(damage, cache):
    made = []

    def make(folder):
        made.append(folder)
        (folder / "file").write_text("right")
        (folder / "file").chmod(0o755)

    damage(cached("kind", "key", make) / "file")
    assert [(cached("kind", "key", make) / "file").read_text() for _ in range(2)] == ["right"] * 2
    assert len(made) == 2


def test_altered_verilog_is_not_served(cache):
    right = export(core_from(ENCODER))
    (file,) = (path for path in cache.rglob("*") if path.is_file() and "endmodule" in path.read_text())
    file.write_text(file.read_text().replace("^", "|"))
    assert export(core_from(ENCODER)) == right


def test_a_full_cache_is_named_and_keeps_no_entry(cache):
    def make(folder):
        (folder / "file").write_text("half")
        raise OSError(errno.ENOSPC, "No space left on device")

    with pytest.raises(RshwError, match=f"{cache}/kind: No space left"):
        cached("kind", "key", make)
    assert [path.suffix for path in (cache / "kind").iterdir()] == [".lock"]


def test_what_yosys_cuts_short_is_not_believed(cache):
    program = """
from rshw.flow.cache import cached
from rshw.flow.tools import Tools

def make(folder):
    (folder / "a.v").write_text("module a(input [99999:0] i); endmodule")
    Tools().yosys(["read_verilog a.v", "write_json a.json"], folder)

cached("kind", "key", make)
"""
    assert limited(200_000, "-c", program).stderr.endswith(f"cannot write into {cache}/kind: File too large\n")
    assert [path.suffix for path in (cache / "kind").iterdir()] == [".lock"]


def test_a_netlist_that_was_cut_short_is_noticed_though_there_is_room_again(cache, monkeypatch):
    monkeypatch.setattr(Tools, "yosys", lambda self, commands, folder: (folder / "netlist.json").write_text("{"))
    with pytest.raises(RshwError, match="was cut short"):
        synthesize(core_from(ENCODER), ICE40, Tools())


def test_a_full_output_folder_is_one_line_and_leaves_nothing(tmp_path):
    export(core_from(small()))
    ran = limited(10_000, "-m", "rshw", "verilog", "-o", tmp_path / "a/b", *flags(small()))
    assert (ran.returncode, ran.stderr) == (2, f"rshw: error: cannot write into {tmp_path}/a/b: File too large\n")
    assert list(tmp_path.iterdir()) == []


def test_a_full_temporary_folder_is_named(tmp_path, monkeypatch):
    export(core_from(small()))
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    ran = limited(10_000, "-m", "rshw", "verify", "--equivalence", *flags(small()))
    assert (ran.returncode, ran.stderr) == (2, f"rshw: error: cannot write into {tmp_path}: File too large\n")
    assert list(tmp_path.iterdir()) == []


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux has /dev/full")
def test_a_full_disk_stops_a_waveform_and_does_not_hang(rng, monkeypatch):
    monkeypatch.setattr(subprocess, "run", partial(subprocess.run, timeout=600))
    core = core_from(ENCODER)
    traffic = random_traffic(rng, core, 1)
    run = Run(traffic.beats(core), 7, 20, waves=Path("/dev/full"), window=range(20))
    with pytest.raises(RshwError, match="cannot write the waveform: No space left"):
        CompiledSimulator(core)(run)


def test_a_tools_word_of_a_full_disk_is_the_cause():
    log = "Traceback:\n  except wasmtime.WasmtimeError:\nOSError: [Errno 28] No space left on device\nlater\n"
    assert cause(log) == "OSError: [Errno 28] No space left on device"
