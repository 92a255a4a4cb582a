import pytest

from tests.link.streams import good_frames
from tests.support import flags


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
