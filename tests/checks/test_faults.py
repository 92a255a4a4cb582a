import json

import pytest

from rshw.checks.faults.upsets import run_campaign, writable
from rshw.checks.steady_state import recoveries
from rshw.core.options import core_from
from rshw.flow.state import Variable
from rshw.simulators.compiled import CompiledSimulator
from tests.support import flags, slow, small

SHAPES = [small(), *slow([small(interleave=2, lanes=2, erasures=True), small(cut_through=True)])]


@pytest.mark.parametrize("options", [*SHAPES, small(encoder=True), *slow([{}])], ids=str)
def test_no_single_upset_harms_a_flight_core(options):
    campaign = run_campaign(core_from(options | {"flight": True}), 3000, 1)
    flips = sum(count for key, count in campaign.counts.items() if key[1] == "flip-flop")
    assert flips >= campaign.flip_flops
    assert campaign.total("masked") == campaign.counts.total() >= 3000
    assert campaign.reported > 0


@pytest.mark.parametrize("options", SHAPES, ids=str)
def test_a_double_upset_in_ram_is_flagged(options):
    campaign = run_campaign(core_from(options | {"flight": True}), 2000, 1, double=True)
    assert campaign.total("wrong") == campaign.total("hung") == 0
    assert campaign.total("flagged") > 50


@pytest.mark.slow
def test_watching_the_datapath_reports_its_upsets():
    plain, watched = (run_campaign(core_from(small(flight=True, watch_datapath=on)), 3000, 1) for on in (False, True))
    assert plain.reported + 300 < watched.reported


def test_names_are_also_spelled_as_verilator_before_5_040_matches_them():
    lines = writable([Variable("core__copy_a", "copy_a", "bank___memory", 8, 0, False)]).splitlines()
    assert 'public_flat_rw -module "core__copy_a" -var "bank___memory"' in lines
    assert 'public_flat_rw -module "core___05Fcopy_a" -var "bank___05F_memory"' in lines


def test_the_plain_core_goes_wrong_and_says_where(rshw):
    ran = rshw("faults", "--upsets", 4000, "--json", *flags(small()))
    result = json.loads(ran.out)
    assert ran.status == 1
    assert {row["stage"] for row in result["stages"] if row["wrong"]} >= {
        "syndromes",
        "Euclid",
        "Chien",
        "Forney",
        "buffer",
    }
    assert min(result[outcome] for outcome in ("masked", "flagged", "wrong", "hung")) > 0


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [*SHAPES, small(encoder=True, lanes=2), small(variable_length=True, keep_parity=True), small(compact=True)],
    ids=str,
)
def test_a_flight_core_recovers_from_any_state_with_no_reset(options):
    core = core_from(options | {"flight": True, "tmr": False, "reset": "sync"})
    assert all(recoveries(core, CompiledSimulator(core), 300, 1))
