import dataclasses

import pytest

from rshw import Code, RshwError, catalog
from rshw.model.rs.field import DEFAULT_POLYS, Field
from rshw.model.rs.randomizer import sequence


def test_powers_of_alpha_in_gf8():
    gf = Field(3, 0b1011)
    assert " ".join(f"{gf.alpha(power):03b}" for power in range(1, 8)) == "010 100 011 110 111 101 001"


@pytest.mark.parametrize("bits", range(3, 13))
def test_field_agrees_with_shift_and_add(bits, rng):
    gf = Field(bits, DEFAULT_POLYS[bits])
    for a, b in rng.integers(0, gf.size, (200, 2)).tolist():
        product = 0
        for index in reversed(range(bits)):
            product = product << 1 ^ gf.poly * (product >> bits - 1) ^ a * (b >> index & 1)
        assert gf.mul(a, b) == product
        assert gf.mul(a, gf.inv(a)) == (a != 0)


def test_the_dual_basis_matches_ccsds():
    assert bytes(catalog["ccsds"].to_wire[0x80 >> bit] for bit in range(8)).hex() == "8defec86fa99af7b"


def test_randomizers_start_as_published():
    assert sequence("short", 8).hex() == "ff480ec09a0d70bc"
    assert sequence("long", 8).hex() == "1c71b91ba9ba8457"
    assert sequence("tc", 8).hex() == "ff399e5a68e906f5"
    assert sequence("short", 510)[:255] == sequence("short", 510)[255:]


#: Each code's n and k, and the arguments that its users give to libfec: bits, polynomial, first root and step.
STANDARDS = {
    "atsc": (207, 187, 8, 0x11D, 0, 1),  # GNU Radio
    "dabplus": (120, 110, 8, 0x11D, 0, 1),
    "uat-basic": (30, 18, 8, 0x187, 120, 1),  # dump978
    "uat-long": (48, 34, 8, 0x187, 120, 1),
    "kr4": (528, 514, 10, 0x409, 0, 1),
    "kp4": (544, 514, 10, 0x409, 0, 1),
    "il2p": (255, 239, 8, 0x11D, 0, 1),  # Dire Wolf
}


@pytest.mark.parametrize("name", STANDARDS)
def test_the_catalog_has_the_standards_parameters(name):
    assert dataclasses.astuple(catalog[name]) == (*STANDARDS[name], "conventional")


def test_generators_are_as_published():
    published = {
        "atsc": "1 152 185 240 5 111 99 6 220 112 150 69 36 187 22 228 198 121 121 165 174",
        "kp4": "1 575 552 187 230 552 1 108 565 282 249 593 132 94 720 495 385 942 503 883 361 788 610 193 392 127 "
        "185 158 128 834 523",
    }
    assert {name: " ".join(map(str, catalog[name].generator)) for name in published} == published


def test_codes_are_immutable():
    with pytest.raises(dataclasses.FrozenInstanceError):
        catalog["dvb"].n = 255
    with pytest.raises(TypeError):
        catalog["mine"] = Code()


def test_decode_reports_error_positions_and_values():
    code = catalog["ccsds"]
    word = code.encode(range(223))
    word[0] ^= 5
    word[254] ^= 0x80
    result = code.decode(word)
    assert (result.failed, result.positions, result.values) == (False, (0, 254), (5, 0x80))
    assert result.data == tuple(range(223))


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: Code(7, 3, 3).encode([8, 0, 0]), "out of range"),
        (lambda: Code(7, 3, 3).encode([0.5]), "out of range"),
        (lambda: Code(7, 3, 3).encode([0] * 4), "1 to 3 symbols"),
        (lambda: Code(7, 3, 3).decode([0] * 4), "5 to 7 symbols"),
        (lambda: Code(7, 3, 3).decode([0] * 7, [7]), "erasure position"),
        (lambda: Code(n="255"), "whole number"),
    ],
)
def test_bad_arguments_give_their_cause(call, cause):
    with pytest.raises(RshwError, match=cause):
        call()
