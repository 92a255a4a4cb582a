"""Campaigns on the synthesized netlist."""

import json
from math import comb

import pytest

from rshw import RshwError
from rshw.checks.faults.mapped import gates_of, run_mapped_campaign
from rshw.checks.faults.results import EFFECTS, KINDS, OUTCOMES
from rshw.checks.rates import Rate
from rshw.core.options import core_from
from rshw.flow.export import export
from tests.support import flags, small, with_faults

TRIPLE = {"flight": True, "triple_logic": True}


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["transient", "stuck"])
@pytest.mark.parametrize("options", [small(), small(flight=True)], ids=str)
def test_single_logic_goes_wrong_and_says_where(options, kind, rshw):
    ran = rshw("faults", "--kind", kind, "--json", *flags(options))
    result = json.loads(ran.out)
    assert (ran.status, result["kind"], result["upsets"]) == (1, kind, result["luts"])
    assert {row["stage"] for row in result["stages"] if row["wrong"]} >= {"input", "Euclid", "Chien", "buffer"}
    assert result["reached_a_port"] >= result["upsets"] - result["masked"] > result["out_of_step"] > 0
    for row in result, *result["stages"]:
        trials = sum(row[outcome] for outcome in OUTCOMES)
        for name in *OUTCOMES, *EFFECTS:
            assert row["rates"][name]["low"] <= row[name] / trials <= row["rates"][name]["high"]


def test_a_stuck_lut_does_more_harm_than_a_transient():
    transient, stuck = (run_mapped_campaign(core_from(small()), kind, 2000, 1) for kind in ("transient", "stuck"))
    assert stuck.total("masked") + 300 < transient.total("masked")


@pytest.mark.slow
@pytest.mark.parametrize("flight", [False, True])
def test_only_a_flight_cores_netlist_masks_every_upset(flight, rshw):
    ran = rshw("faults", "--netlist", "--json", *flags(small(flight=flight)))
    reached = {row["kind"] for row in json.loads(ran.out)["stages"] if row["reached_a_port"]}
    assert (ran.status, reached) == ((0, set()) if flight else (1, {"flip-flop", "RAM"}))


@pytest.mark.parametrize("kind", KINDS)
def test_triple_logic_passes_though_its_output_voters_are_single(kind, rshw):
    options = ["faults", "--kind", kind, "--upsets", 2000, *flags(small(encoder=True, **TRIPLE))]
    ran = rshw(*options)
    assert ran.status == 0
    assert ("\nports " in ran.out) == ("0 did harm outside the output voters" in ran.out) == (kind != "upset")
    assert "95% confidence" in ran.out
    assert rshw(*options).out == ran.out != rshw(*options, "--seed", 2).out


def test_a_copy_that_stays_out_of_step_is_found_though_no_port_shows_it():
    core = core_from(small(encoder=True, **TRIPLE))
    count = r"reg [3:0] n; always @(posedge clk) n <= reset ? 0 : n + step; (* keep *) wire [3:0] m = n; \1"
    gates = gates_of(core, with_faults(export(core), ("(assign coded)", count)))
    campaign = run_mapped_campaign(core, "stuck", None, 1, gates=gates)
    assert campaign.harmful(core) > 0
    assert {stage for stage, _, effect in campaign.effects if effect == "reached_a_port"} == {"ports"}


def test_a_netlist_that_errs_with_no_fault_is_refused():
    core = core_from(small(encoder=True))
    gates = gates_of(core, with_faults(export(core), (r"(assign coded = .*) \^", r"\1 |")))
    with pytest.raises(RshwError, match="errs even with no fault"):
        run_mapped_campaign(core, "stuck", 10, 1, gates=gates)


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [{"n": 255, "k": 253, "cut_through": True}, {}, {"n": 255, "k": 253, "lanes": 4},
                 {"n": 511, "k": 509, "symbol_bits": 9, "interleave": 3},
                 {"n": 7, "k": 5, "symbol_bits": 3, "interleave": 32}],
    ids=str,
)  # fmt: skip
def test_block_ram_of_every_shape_is_simulated(options):
    """The campaign compares its clean core with the model."""
    campaign = run_mapped_campaign(core_from(options), "upset", 255, 1)
    assert any(target == "RAM" and outcome != "masked" for _, target, outcome in campaign.counts)


@pytest.mark.slow
def test_the_full_decoder_with_triple_logic():
    core = core_from(TRIPLE)
    gates = gates_of(core)
    assert len(gates.lut_stages) <= 12_000
    for kind in KINDS:
        campaign = run_mapped_campaign(core, kind, None if kind == "stuck" else 2550, 1, gates=gates)
        assert campaign.escaped == 0
        assert campaign.total("reached_a_port") <= 0.005 * campaign.counts.total() * (kind != "upset")


@pytest.mark.parametrize(("count", "trials"), [(0, 100), (3, 40), (17, 20), (9, 9)])
def test_an_interval_leaves_a_tail_of_the_binomial_on_each_side(count, trials):
    def chance(p, counts):
        return sum(comb(trials, k) * p**k * (1 - p) ** (trials - k) for k in counts)

    rate = Rate.of(count, trials)
    assert chance(rate.high, range(count + 1)) == pytest.approx(0.025 if count < trials else 1)
    assert chance(rate.low, range(count, trials + 1)) == pytest.approx(0.025 if count else 1)


@pytest.mark.parametrize(
    ("args", "cause"),
    [
        (["--kind", "stuck", "--double"], "--double cannot be combined with --kind stuck"),
        (["--netlist", "--double"], "--double cannot be combined with --netlist"),
        (["--kind", "stuck", "--upsets", 10**9], "above the limit"),
        (["--kind", "burnt"], "invalid choice"),
    ],
)
def test_bad_requests_are_refused(args, cause, refused):
    assert cause in refused("faults", *args)
