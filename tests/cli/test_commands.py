import csv

import numpy as np
import pytest
from PIL import Image

from rshw import catalog
from rshw.model.rs.catalog import origins
from rshw.studies import picture
from tests.support import flags, small


@pytest.mark.parametrize(
    ("args", "cause"),
    [
        (["--field-poly", "0x11b"], "0x11b is not primitive"),
        (["--field-poly", "0x100"], "not primitive"),
        (["--field-poly", "0x13", "--symbol-bits", "8"], "not of degree 8"),
        (["--field-poly", "11d"], "write hex with 0x"),
        (["--symbol-bits", "1000000000"], "3 to 12 bits"),
        (["--n", "256"], "above 255"),
        (["--k", "255"], "less than n"),
        (["--k", "0"], "at least 1"),
        (["--k", "190"], "at most 64"),
        (["--root-step", "5"], "shares the factor 5 with 255"),
        (["--basis", "dual"], "only for the CCSDS field"),
        (["--name", "a;b"], "not a Verilog identifier"),
        (["--name", "a\n"], "not a Verilog identifier"),
        (["--name", ""], "not a Verilog identifier"),
        (["--name", "module"], "reserved word"),
        (["--cells", "50"], "outside 1..49"),
        (["--cells", "0"], "outside 1..49"),
        (["--lanes", "3"], "1, 2, 4, 8 or 16"),
        (["--interleave", "33"], "outside 1..32"),
        (["--code", "ccsd"], "nearest valid one is 'ccsds'"),
        (["--code", "DVB"], "nearest valid one is 'dvb'"),
        (["--no-tmr"], "needs --flight"),
        (["--config", "nowhere.toml"], "No such file"),
        (["--bogus"], "unrecognized"),
    ],
)
def test_bad_options_get_one_line_and_no_output(args, cause, refused, tmp_path):
    assert cause in refused("verilog", "-o", tmp_path / "out", *args)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("board", "cause"),
    [
        ("icebraker", "'icebreaker'"),
        ("no.such:Board", "cannot load"),
        ("amaranth_boards.arty_a7:ArtyA7_35Platform", "not an iCE40, ECP5 or Gowin"),
    ],
)
def test_bad_boards(board, cause, refused, tmp_path):
    assert cause in refused("build", "--board", board, "-o", tmp_path)


@pytest.mark.parametrize(
    ("args", "limit"),
    [
        (["verify", "--words"], 10**8),
        (["ber", "--words"], 10**9),
        (["faults", "--upsets"], 10**7),
        (["faults", "--kind", "stuck", "--upsets"], 10**7),
    ],
)
def test_a_count_past_its_limit_is_refused(args, limit, refused):
    for count in limit + 1, 10**12:
        assert refused(*args, count).partition(" (see")[0].endswith(f"{count} is above the limit of {limit}")


def test_the_catalogs(rshw, refused):
    head, *rows = rshw("codes").out.splitlines()
    assert [row.split()[0] for row in rows] == list(catalog)
    assert [row[head.index("origin") :] for row in rows] == list(origins.values())
    assert {"icebreaker", "hx8k", "ulx3s-85f", "tang-nano-9k"} <= set(rshw("boards").out.split())
    assert "'decode'" in refused("decod")


def test_explain_recovers_the_text(rshw):
    ran = rshw("explain")
    assert ran.status == 0
    assert 'received  "ROAD REPAIRSCE!"' in ran.out
    assert 'recovered "READ RESONANCE!"' in ran.out
    assert ran.out.count("   root α") == 8
    assert "The error locator must have 8 roots." in ran.out


def test_explain_a_given_word(rshw):
    options = flags({"n": 15, "k": 11, "symbol_bits": 4, "first_root": 0})
    good = rshw("explain", "1 2 3 4 5 b 7 8 9 a b 3 1 c c", *options)
    assert (good.status, "position 5" in good.out, "position 12" in good.out) == (0, True, True)
    erased = rshw("explain", "1 2 3 4 5 b 7 8 9 a b 3 1 c c", *options, "--erased", 0, 5)
    assert (erased.status, erased.out.count("erasure: "), "must have 3 roots" in erased.out) == (0, 2, True)
    bad = rshw("explain", "1 2 3 4 5 b 7 8 9 a b 3 1 c c", *options, "--erased", 0, 1, 2, 3, 4)
    assert (bad.status, "failed: 5 erasures" in bad.out) == (1, True)


def test_the_demo(rshw, tmp_path):
    assert rshw("demo", "-o", tmp_path).status == 0
    before, after = (np.asarray(Image.open(tmp_path / name)) for name in ("before.png", "after.png"))
    assert np.array_equal(after, np.asarray(picture.draw()))
    assert (before != after).mean() > 0.03
    assert (tmp_path / "rs_decoder.v").exists()


def test_measured_error_rates_follow_the_theory(rshw, tmp_path, engine):
    assert rshw("ber", "-o", tmp_path, "--engine", engine, "--words", 4000, *flags(small(interleave=2))).status == 0
    with (tmp_path / "ber.csv").open() as file:
        points = [{key: float(value) for key, value in row.items()} for row in csv.DictReader(file)]
    assert len(points) == 7
    assert sum(point["fer_low"] <= point["fer_theory"] <= point["fer_high"] for point in points) >= 6
    assert all(point["ser"] == pytest.approx(point["ser_theory"], rel=0.3) for point in points[:4])
    assert Image.open(tmp_path / "ber.png").width > 500
