import json
import re
from pathlib import Path

import pytest

from rshw import Code, RshwError, catalog
from rshw.core.options import core_from, format_options
from rshw.flow.config import read_config, stale_reason
from rshw.model.rs.block_format import BlockFormat

FORMAT_1 = Path(__file__).with_name("format_1.json")
TOML = '# für den Test\ncode = "ccsds"\ninterleave = 5\nkeep-parity = true\nfield_poly = 0x187\n'


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_toml(encoding, tmp_path):
    (tmp_path / "c.toml").write_bytes(TOML.replace("\n", "\r\n").encode(encoding))
    core = core_from(read_config(tmp_path / "c.toml", {"interleave": 4}))
    assert core.block_format == BlockFormat(catalog["ccsds"], 4, keep_parity=True)


def test_a_format_1_manifest_opens():
    block_format = BlockFormat(Code(15, 9, 4), interleave=2)
    assert core_from(read_config(FORMAT_1, {})) == core_from(
        format_options(block_format) | {"name": "kept", "lanes": 2, "erasures": True, "flight": True}
    )


def test_a_manifest_of_0_1_0_gives_the_same_ports_and_rate(rshw, tmp_path):
    ran = rshw("verilog", "--config", FORMAT_1, "-o", tmp_path)
    assert (ran.status, "made with rshw 0.1.0" in ran.err) == (0, True)
    old, new = (json.loads(path.read_text()) for path in (FORMAT_1, tmp_path / "kept.json"))
    assert all(new[key] == old[key] for key in ("format_version", "options", "cycles_per_block", "back_pressure"))
    ports = re.findall(r"put +wire +(?:\[(\d+):0\] +)?(\w+)", (tmp_path / "kept.v").read_text().partition("\n);")[0])
    assert " ".join(name + top for top, name in ports) == (
        "aclk aresetn s_axis_tdata15 s_axis_tkeep1 s_axis_tuser1 s_axis_tlast s_axis_tvalid s_axis_tready "
        "m_axis_tdata15 m_axis_tkeep1 m_axis_tuser7 m_axis_tlast m_axis_tvalid m_axis_tready "
        "upset_corrected upset_uncorrectable"
    )


def test_a_format_2_manifest_opens_in_every_command(rshw, tmp_path):
    format_2 = FORMAT_1.with_name("format_2.json")
    assert rshw("verilog", "--config", format_2, "-o", tmp_path).status == 0
    assert (tmp_path / "rtl/kept.vhd").exists()
    assert rshw("verilog", "--config", format_2, "--language", "verilog", "--no-split", "-o", tmp_path).status == 0
    assert (tmp_path / "kept.v").exists()
    assert rshw("verify", "--config", format_2, "--words", 5).status == 0


def test_a_format_3_manifest_opens():
    wanted = {"link": "dvb-s", "transmitter": True, "runtime_puncture": True, "name": "kept"}
    options = read_config(FORMAT_1.with_name("format_3.json"), {})
    assert core_from({key: options[key] for key in options.keys() - {"language", "split"}}) == core_from(wanted)


def test_flags_override_a_manifests_code():
    assert core_from(read_config(FORMAT_1, {"code": "dvb"})).code == catalog["dvb"]
    assert core_from(read_config(FORMAT_1, {"symbol_bits": 5})).code == Code(15, 9, 5)


def test_other_tool_versions_are_pointed_out():
    assert "made with rshw 0.1.0" in stale_reason(FORMAT_1, {"rshw": "9"})


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("interleav = 2", "unknown option 'interleav'; the nearest valid one is 'interleave'"),
        ('lanes = "4"', "lanes must be a whole number"),
        ("flight = 1", "flight must be true or false"),
        ("split = 1", "split must be true or false"),
        ('bench-words = "many"', "bench_words must be a whole number"),
        ("lanes = ", "Invalid value"),
        ("", "empty"),
        ("keep-parity = true\nkeep_parity = false", "twice"),
        ('{"format_version": 4, "options": {}}', "format_version is 4"),
        ('{"format_version": 1, "option": {}}', "nearest valid one is 'options'"),
        pytest.param("#" * 1100000, "at most 1048576 bytes", id="huge"),
    ],
)
def test_a_bad_config_is_named(text, cause, tmp_path):
    (tmp_path / "c").write_text(text)
    with pytest.raises(RshwError, match=cause):
        read_config(tmp_path / "c", {})
