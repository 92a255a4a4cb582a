"""Every allowed pair of options, in hardware. The pairs come from the table of options, so a new one joins in."""

from itertools import combinations, product

import pytest

from rshw import RshwError
from rshw.core.option_table import CHANNEL_OPTIONS, CORE_OPTIONS
from rshw.core.options import conflict, core_from, is_set
from rshw.core.style import Style
from tests.support import bench, check_core

#: 8-bit symbols, for the randomizers, the dual basis and the links, in a code that is short enough to build quickly.
BASE = {"code": "ccsds", "n": 14, "k": 9}
#: None leaves an option at its default.
CHOICES = {key: (None, *option.samples) for key, option in CORE_OPTIONS.items() if option.samples}
#: A core refuses a second pass at depth 1. A file takes it, so the table does not say so.
ALSO_NEEDED = {"passes": [("interleave",)]}


def on_base(options):
    return ({"code": "dvb"} if options.get("transport_stream") else BASE) | options


def completed(options):
    """The options with all that they need, or None if the table allows no such core. Those given stay as they are."""
    if conflict(options):
        return None
    for key in (key for key in options if is_set(options, key)):
        for others in (*CORE_OPTIONS[key].needs, *ALSO_NEEDED.get(key, ())):
            if not any(is_set(options, other) for other in others):
                tries = (completed(options | {other: CHOICES[other][1]}) for other in others if other not in options)
                return next(filter(None, tries), None)
    return options


def pairs_in(options):
    return set(combinations(sorted((key, repr(value)) for key, value in options.items()), 2))


def covering_cores():
    """Greedily, cores among which every allowed pair of choices occurs. Options that gain nothing are left out."""
    choices = [(key, value) for key, values in CHOICES.items() for value in values]
    allowed = [pair for pair in map(dict, combinations(choices, 2)) if len(pair) == 2 and completed(pair)]
    left, cores = set().union(*map(pairs_in, allowed)), []
    # The rarest options come last in the table, and are placed first.
    for pair in reversed(allowed):
        if pairs_in(pair) & left:
            options = completed(pair)
            for key in reversed(CHOICES):
                if key not in options:
                    candidates = filter(None, (completed(options | {key: value}) for value in CHOICES[key]))
                    options = max(candidates, key=lambda each: len(pairs_in(each) & left))
            left -= pairs_in(options)
            cores.append({key: value for key, value in options.items() if value is not None})
    assert not left
    return cores


CORES = covering_cores()


def name(options):
    return "-".join(key if value is True else f"{key}={value}" for key, value in options.items())


def suits_ghdl(options):
    """Three copies of a DVB-S receiver take GHDL minutes to fill their deinterleavers. Their Verilog is simulated."""
    return not all(options.get(key) for key in ("transport_stream", "receiver", "triple_logic"))


@pytest.mark.slow
@pytest.mark.parametrize("options", CORES, ids=name)
def test_the_verilog_matches_the_model(options, tmp_path):
    check_core(on_base(options), tmp_path, words=150)


@pytest.mark.slow
@pytest.mark.parametrize("options", list(filter(suits_ghdl, CORES)), ids=name)
def test_the_vhdl_passes_its_bench(options, tmp_path):
    ran = bench(core_from(on_base(options)), Style("vhdl"), tmp_path)
    assert (ran.returncode, ran.stdout[:4]) == (0, "PASS"), ran.stdout + ran.stderr


def test_every_option_of_the_hardware_takes_part():
    """The code's own numbers have tests of their own, a link only stands for options, and the name changes no logic."""
    untested = {key for key, option in CORE_OPTIONS.items() if option.group != "code"} - set(CHOICES)
    assert untested == {"name", "link"}
    assert any(core.get("runtime") and core.get("triple_logic") for core in CORES)
    assert {core_from(on_base(options)).kind for options in CORES} == {"decoder", "encoder", "receiver", "transmitter"}


@pytest.mark.parametrize("key", [key for key in CHOICES if CORE_OPTIONS[key].excludes or CORE_OPTIONS[key].needs])
def test_what_the_table_forbids_is_refused_with_its_reason(key):
    option = CORE_OPTIONS[key]
    for other, reason in option.excludes.items():
        needs = (*option.needs, *CORE_OPTIONS[other].needs) if other in CHANNEL_OPTIONS else option.needs
        needed = {others[0]: CHOICES[others[0]][1] for others in needs if len(others) == 1}
        base = {} if other == "symbol_bits" else BASE  # a preset has its own field
        for values in product(CHOICES[key][1:], CHOICES.get(other, (None, 10))[1:]):  # symbol_bits has no samples
            with pytest.raises(RshwError, match=f"{option.flag} cannot be combined with ") as refusal:
                core_from(base | needed | dict(zip((key, other), values, strict=True)))
            assert str(refusal.value).endswith(f": {reason}")
    if option.needs:
        with pytest.raises(RshwError, match=f"{option.flag} needs --.*: ({'|'.join(option.needs.values())})"):
            core_from(BASE | dict.fromkeys(option.implies, False) | {key: option.samples[0]})
