# amaranth: UnusedElaboratable=no
"""Cores with the options of the system's side, against the model. All pairs of options are in test_option_pairs.py."""

import pytest

import rshw
from rshw import RshwError
from rshw.checks.faults.mapped import run_mapped_campaign
from rshw.checks.faults.upsets import run_campaign
from rshw.checks.steady_state import recoveries
from rshw.checks.verify import verify
from rshw.core.options import core_from
from rshw.core.ports import port_names
from rshw.flow.export import export
from rshw.simulators.compiled import CompiledSimulator
from rshw.simulators.interpreted import InterpretedSimulator
from tests.support import check_core, flags, partly_slow, slow, with_faults

CODE = {"code": "ccsds", "n": 14, "k": 10}
ENCODER, LINK = CODE | {"encoder": True}, CODE | {"asm": "1ACFFC1D"}
SENDING = LINK | {"transmitter": True, "idle_frames": "tm", "data_bytes": 4, "fecf": True, "registers": "apb"}
RECEIVING = CODE | {"interleave": 2, "data_bytes": 4, "fecf": True, "registers": "axi4-lite", "statistics": True}
#: Lengths that leave no padding, most padding, less than one beat, one byte, and less parity than padding.
EDGES = [
    ENCODER | {"k": 8, "data_bytes": 8},
    ENCODER | {"k": 9, "n": 10, "data_bytes": 8},
    ENCODER | {"k": 1, "data_bytes": 2},
    ENCODER | {"data_bytes": 8, "runtime": True, "interleave": 3, "fecf": True},
    ENCODER | {"data_bytes": 2, "variable_length": True, "fecf": True},
    CODE | {"k": 3, "data_bytes": 8, "fecf": True},
    CODE | {"data_bytes": 2, "interleave": 3, "keep_parity": True},
    CODE | {"lanes": 4, "interleave": 5, "registers": "apb", "statistics": True},
    CODE | {"n": 15, "symbol_bits": 4, "code": None, "registers": "apb", "runtime": True, "encoder": True},
    SENDING | {"data_bytes": None, "registers": None, "runtime": True, "idle_frames": "aos", "k": 12, "n": 13},
    SENDING | {"data_bytes": 2, "runtime": True, "runtime_puncture": True, "id_bits": 2},
]


@pytest.mark.parametrize("options", partly_slow([SENDING, RECEIVING, *EDGES], 2), ids=str)
def test_it_matches_the_model(options, tmp_path):
    check_core(options, tmp_path)


@pytest.mark.parametrize("options", slow([SENDING, RECEIVING | {"interleave": None}]), ids=str)
def test_amaranths_simulator_agrees(options):
    core = core_from(options)
    assert verify(core, InterpretedSimulator(core), 3, 1, fewest_runs=1).mismatch is None


@pytest.mark.parametrize(
    ("options", "fault", "said"),
    [
        pytest.param(*case, marks=pytest.mark.slow)
        for case in (
            (SENDING, (r"(length_error +<=) step", r"\1 1'b0 & step"), "length_error was high in 0 cycles"),
            (SENDING, (r"(idle_frame +<= .*) & is_idle", r"\1"), "idle_frame was high"),
            (SENDING, (r"keeps +<= ~restart", "keeps <= 1'b1"), "(blocks)"),
            (SENDING, (r"(irq +<= [^;]*?)&", r"\1|"), "irq is 1"),
            (SENDING, (r" & write_strobes\[1\]\) begin", ") begin"), "(mask)"),
            (SENDING | {"flight": True}, (r"writes_inject & armed", "writes_inject"), "(status)"),
            (RECEIVING, (r"(crc_error +<= .*) & out_rejected", r"\1"), "crc_error was high"),
            (RECEIVING, (r"bvalid & ~bready", "1'b0"), "s_axi_bvalid is 0x0"),
            (RECEIVING, (r"uncounted +<= .*", "uncounted <= 2'd3;"), "model says"),
        )
    ],
    ids=str,
)
def test_verify_finds_a_planted_fault(options, fault, said):
    core = core_from(options)
    simulator = CompiledSimulator(core, exported=with_faults(export(core), fault))
    assert said in verify(core, simulator, 300, 1).mismatch.what


@pytest.mark.parametrize("options", slow([SENDING | {"runtime": True, "nrzm": True}, RECEIVING]), ids=str)
def test_a_flight_core_recovers_from_any_state(options):
    core = core_from(options | {"flight": True, "tmr": False})
    assert list(recoveries(core, CompiledSimulator(core), 40, 1)) == [True] * 40


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["upset", "transient", "stuck"])
def test_triple_logic_covers_the_systems_side(kind):
    core = core_from(SENDING | {"flight": True, "triple_logic": True})
    campaign = run_mapped_campaign(core, kind, None, 1)
    assert {"delimiter", "frame buffer", "idle frames", "FECF", "registers"} <= {key[0] for key in campaign.counts}
    assert campaign.harmful(core) == 0


@pytest.mark.slow
def test_a_campaign_sees_a_wrong_count():
    campaign = run_campaign(core_from(ENCODER | {"registers": "apb"}), 500, 1)
    assert campaign.counts["registers", "flip-flop", "wrong"] > 0


@pytest.mark.parametrize(
    ("options", "ports"),
    [
        (ENCODER | {"data_bytes": 4}, {"s_axis_tkeep", "length_error"}),
        (CODE | {"data_bytes": 4}, {"m_axis_tkeep"}),
        (CODE | {"fecf": True}, {"crc_error"}),
        (ENCODER | {"fecf": True, "variable_length": True}, set()),
    ],
    ids=["wide encoder", "wide decoder", "decoder with the FECF", "encoder with the FECF"],
)
def test_an_option_adds_only_its_own_ports(options, ports):
    plain = core_from(options | {"data_bytes": None, "fecf": None})
    assert port_names(core_from(options)) - port_names(plain) == ports


def test_the_registers_take_the_place_of_the_settings_ports():
    transmitter = rshw.Transmitter(**SENDING, runtime=True, runtime_puncture=True)
    assert {"s_apb_paddr", "irq", "idle_frame", "length_error", "cfg_error"} <= set(transmitter.signature.members)
    assert list(transmitter.i.payload.shape().members) == ["data", "last", "keep"]
    assert {name for name in port_names(transmitter.core) if name.startswith("cfg_")} == {"cfg_error"}


@pytest.mark.parametrize(
    ("options", "said"),
    [
        (CODE | {"data_bytes": 3}, "--data-bytes takes 1, 2, 4 or 8, not 3"),
        (CODE | {"registers": "ahb"}, "unknown registers 'ahb'"),
        (ENCODER | {"idle_frames": "tm"}, "--idle-frames needs --transmitter"),
        (SENDING | {"spacecraft_id": 1024}, "outside 0..1023"),
        (SENDING | {"spacecraft_id": 256, "idle_frames": "aos"}, "outside 0..255"),
        (SENDING | {"spacecraft_id": -1}, "outside 0..1023"),
        (SENDING | {"k": 8}, "needs more than 8 bytes"),
        (CODE | {"k": 2, "fecf": True}, "needs more than 2 bytes"),
        ({"code": "kr4", "fecf": True}, "defined on bytes"),
        ({"code": "kr4", "data_bytes": 2}, "symbols of 8 bits"),
    ],
    ids=str,
)
def test_what_makes_no_sense_is_refused(options, said):
    with pytest.raises(RshwError, match=said):
        core_from(options)


@pytest.mark.parametrize("option", [{"registers": "apb"}, {"data_bytes": 2}, {"fecf": True}], ids=str)
def test_a_board_refuses_them(option, refused, tmp_path):
    assert "not available on a board" in refused("build", "--board", "icebreaker", "-o", tmp_path, *flags(option))
