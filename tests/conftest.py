"""Fixtures that all tests share."""

import gc
import os
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest

from rshw.cli.main import main
from tests.link.streams import good_frames
from tests.support import flags

# Elaborating makes millions of objects that all stay alive, and a fifth of its time would go into looking at them.
gc.set_threshold(100_000, 20, 20)


class Ran(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def rshw(capsys):
    """Run the command line in this process."""

    def run(*args):
        status = main([str(arg) for arg in args])
        return Ran(status, *capsys.readouterr())

    return run


@pytest.fixture
def refused(rshw):
    """Run a command that must be refused, and give its one line."""

    def run(*args):
        ran = rshw(*args)
        assert ran.status == 2
        (line,) = (line for line in ran.err.splitlines() if "compiles itself" not in line)
        return line

    return run


@pytest.fixture(scope="session")
def captures():
    """The folder of real captures. They are not in the repository, so even CI may be without them."""
    if not os.environ.get("RSHW_CAPTURES"):
        pytest.skip("the folder of captures, which RSHW_CAPTURES names, is not here")
    return Path(os.environ["RSHW_CAPTURES"])


@pytest.fixture
def rng():
    return np.random.default_rng(2026)


@pytest.fixture(params=["model", "rtl"])
def engine(request):
    return request.param


@pytest.fixture
def decode(rshw, tmp_path):
    """Run `decode` on some bytes, and give its result and its good frames. The report is `report` in `tmp_path`."""

    def run(data, options, *more):
        (tmp_path / "in").write_bytes(data)
        ran = rshw(
            "decode", tmp_path / "in", "-o", tmp_path / "out", "--report", tmp_path / "report", *flags(options), *more
        )
        assert ran.status < 2, ran.err
        return ran, good_frames((tmp_path / "out").read_bytes(), tmp_path / "report")

    return run


@pytest.fixture
def encode(rshw, tmp_path):
    def run(data, options, *more):
        (tmp_path / "data").write_bytes(data)
        assert rshw("encode", tmp_path / "data", "-o", tmp_path / "sent", *flags(options), *more).status == 0
        return (tmp_path / "sent").read_bytes()

    return run
