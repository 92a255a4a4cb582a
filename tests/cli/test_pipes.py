"""Live input, and signals."""

import json
import os
import select
import signal
import subprocess
import sys
from contextlib import contextmanager

import pytest

from rshw import catalog
from rshw.files.streams import Source
from rshw.files.transcode import Job

MARKER = bytes.fromhex("1ACFFC1D")
DATA = [bytes((7 * row + at * at) % 251 for at in range(223)) for row in range(3)]
WORDS = [bytes(catalog["rs255-223"].encode(message)) for message in DATA]


@contextmanager
def started(*args, **options):
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen([sys.executable, "-m", "rshw", *args], bufsize=0, **pipes, **options) as process:
        try:
            yield process
        finally:
            process.kill()


def read_output(process, count):
    """The next bytes of the output. The time limit only keeps a failure from hanging."""
    data = b""
    while len(data) < count and select.select([process.stdout], [], [], 120)[0]:
        if not (more := process.stdout.read(count - len(data))):
            break
        data += more
    return data


def line(data):
    return data.hex().encode() + b"\n"


@pytest.mark.parametrize(
    ("args", "given", "wanted"),
    [
        (["decode"], WORDS, DATA),
        (["encode"], DATA, WORDS),
        (["decode", "--asm", "1ACFFC1D"], [MARKER + word for word in WORDS], DATA),
        (["decode", "--format", "hex"], map(line, WORDS), map(line, DATA)),
        (["decode", "--format", "hex", "--asm", "1ACFFC1D"], [line(MARKER + word) for word in WORDS], map(line, DATA)),
    ],
    ids=range(5),
)
def test_each_block_comes_out_before_the_next_goes_in(args, given, wanted):
    with started(*args, "-", "-o", "-") as process:
        for one, other in zip(given, wanted, strict=True):
            process.stdin.write(one)
            assert read_output(process, len(other)) == other
        process.stdin.close()
        assert (process.stdout.read(), process.wait()) == (b"", 0)


@pytest.mark.parametrize(
    ("number", "earlier"), [(signal.SIGINT, False), (signal.SIGTERM, True), (signal.SIGHUP, False)]
)
def test_a_signal_keeps_the_frames_so_far(number, earlier, tmp_path):
    if earlier:
        (tmp_path / "out").write_bytes(b"earlier")
    args = ["decode", "-", "-o", "out", "--report", "-", "--asm", "1ACFFC1D"]
    with started(*args, cwd=tmp_path, preexec_fn=lambda: signal.signal(number, signal.SIG_DFL)) as process:
        process.stdin.write(b"".join(MARKER + word for word in WORDS))
        assert read_output(process, 22) == b'{"codewords": [0, 0, 0'
        process.send_signal(number)
        assert process.wait() == 128 + number
        assert json.loads(b'{"codewords": [' + process.stdout.read())["totals"]["blocks"] == 3
        kept = "out.partial" if earlier else "out"
        assert f"stopped by {number.name}; the 3 blocks so far are in {kept}," in process.stderr.read().decode()
    files = {path.name: path.read_bytes() for path in tmp_path.iterdir()}
    assert files == {"out": b"earlier", kept: b"".join(DATA)}


def test_a_file_that_is_stopped_is_kept_as_partial(rshw, tmp_path, monkeypatch):
    decode = Job.decode

    def interrupted(job, engine, mask):
        os.kill(os.getpid(), signal.SIGTERM)
        decode(job, engine, mask)

    monkeypatch.setattr(Job, "decode", interrupted)
    (tmp_path / "in").write_bytes(WORDS[0] * 2000)
    (tmp_path / "out.partial").write_bytes(b"earlier")
    ran = rshw("decode", tmp_path / "in", "-o", tmp_path / "out")
    assert (ran.status, f"514 blocks so far are in {tmp_path}/out.partial2" in ran.err) == (143, True)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["in", "out.partial", "out.partial2"]
    assert (tmp_path / "out.partial2").read_bytes() == DATA[0] * 514


def test_a_signal_ends_the_search_of_what_has_been_read(rshw, tmp_path, monkeypatch):
    """A file of nothing but markers has a candidate frame every four bytes, and all of this one is read at once."""
    poll, polls = Source.poll, []

    def interrupted(source):
        polls.append(source.stopping)
        if len(polls) == 10:
            os.kill(os.getpid(), signal.SIGTERM)
        poll(source)

    monkeypatch.setattr(Source, "poll", interrupted)
    monkeypatch.setattr("rshw.files.streams._STOP_GRACE_SECONDS", -1)
    (tmp_path / "in").write_bytes(MARKER * 5000)
    ran = rshw("decode", tmp_path / "in", "-o", tmp_path / "out", "--asm", "1ACFFC1D")
    assert (ran.status, polls) == (143, [False] * 10)


@pytest.mark.parametrize(
    "args", [["boards"], ["--help"], ["encode", "-", "-o", "-"], ["encode", "-", "-o", "/dev/full"]]
)
def test_a_full_disk_under_the_output(args):
    env = {name: value for name, value in os.environ.items() if name != "PYTHONUNBUFFERED"}
    with open("/dev/full", "wb") as full:
        command = [sys.executable, "-m", "rshw", *args]
        ran = subprocess.run(command, input=DATA[0], stdout=full, stderr=subprocess.PIPE, env=env)
    assert (ran.returncode, ran.stderr.count(b"\n"), b"No space left" in ran.stderr) == (2, 1, True)
