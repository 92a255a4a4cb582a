"""Each proof, its cover, and a planted fault that makes it fail."""

import re
from itertools import combinations

import pytest
from amaranth.hdl import Cat, Const, Module, Mux
from amaranth.lib.wiring import Component, In, Out

from rshw.core.basis import datapath
from rshw.core.options import core_from
from rshw.core.plan import Plan
from rshw.core.ports import ports_of
from rshw.core.style import Style
from rshw.flow.export import export
from rshw.hdl.link.trellis import metric_bits
from rshw.hdl.parts.gf import MultiplierMatrix, linear_map
from rshw.hdl.parts.inverse import Inverse
from rshw.hdl.parts.secded import Secded, SecdedDecoder, SecdedEncoder
from rshw.hdl.tmr.triple import TmrRegister
from rshw.model.link.quantizer import Quantizer
from rshw.model.link.trellis import branch_symbols, free_distance, state_distances
from rshw.writer.design import design_of
from rshw.writer.verilog import files
from sim.formal.prover import properties, sby
from tests.support import partly_slow, planted, slow

TINY = {"n": 3, "k": 1, "symbol_bits": 3}
#: The largest code with t = 2 whose proof fits CI. Each further data symbol multiplies the cases by eight.
PROVEN = {"n": 6, "k": 2, "symbol_bits": 3}


def written(component, name):
    return files(design_of(component, name), "", split=False)[f"{name}.v"]


class Arithmetic(Component):
    a: In(8)
    b: In(8)
    product: Out(8)
    multiples: Out(256 * 8)
    by_table: Out(8)
    by_logic: Out(8)

    def __init__(self, basis, constants):
        self.basis, self.constants = basis, constants
        super().__init__()

    def elaborate(self, platform):
        m = Module()
        basis = self.basis
        m.submodules.tabled = table = Inverse(basis, logic=False)
        m.submodules.worked = logic = Inverse(basis, logic=True)
        multiples = [
            linear_map(m, self.a, lambda x, c=c: basis.mul(x, c), f"by{c}", f"{c} · a") for c in range(self.constants)
        ]
        m.d.comb += [
            self.product.eq(MultiplierMatrix(basis).product(m, self.a, "a", self.b, "general", "a · b")),
            self.multiples.eq(Cat(multiples)),
            Cat(table.x, logic.x).eq(Cat(self.a, self.a)),
            Cat(self.by_table, self.by_logic).eq(Cat(table.reciprocal, logic.reciprocal)),
        ]
        return m


DEPTHS = {"multiplier": 256, "constants": 1, "inverse": 3}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("part", "fault"),
    [
        ("multiplier", (r"(?s)(module arithmetic_product8by8 .*?assign product = .*?) \^", r"\1 |")),
        ("constants", (r"(assign by77\[\d+\] = \S+) \^", r"\1 |")),
        ("inverse", (r"(8'h4d: rom_data <= \S+);", r"\1 ^ 8'h01;")),
    ],
    ids=DEPTHS,
)
def test_field_arithmetic(tmp_path, part, fault):
    core = core_from({})
    design = Arithmetic(datapath(Plan(core.decoder))[0], 256 * (part == "constants"))
    verilog = written(design, "arithmetic")
    verilog += properties("field.sv", POLY=core.code.field_poly, PART=f'"{part}"')
    assert sby(tmp_path, verilog, "bmc", DEPTHS[part]) == "PASS"
    assert sby(tmp_path, verilog, "cover", 3) == "PASS"
    assert sby(tmp_path, planted(verilog, *fault), "bmc", DEPTHS[part]) == "FAIL"


def stream_proof(options, *, overflow=False):
    core = core_from(options)
    payload = [pin for pin in ports_of(core) if re.fullmatch("m_axis_t(data|keep|user|last)", pin.name)]
    text = properties(
        "streams.sv",
        PAYLOAD="{" + ", ".join(pin.name for pin in payload) + "}",
        PAYLOAD_BITS=sum(pin.width for pin in payload),
    )
    if overflow:
        claims = properties("overflow.sv", SLOTS=Plan(core.decoder).slots)
        # Yosys has no hierarchical names, but joins a wire of such a name to its namesake as it flattens.
        widths = {variable.path: variable.width for variable in export(core).state}
        inner = set(re.findall(r"\b(?:input_stage|word_buffer)(?:\.\w+)+", claims))
        text += "".join(f"(* hierconn *) wire [{widths[path] - 1}:0] \\{path} ;\n" for path in sorted(inner))
        text += re.sub(r"\b(?:input_stage|word_buffer)(?:\.\w+)+", r"\\\g<0> ", claims)
    return export(core).text.replace("endmodule", text + "endmodule", 1), core.name


@pytest.mark.parametrize(
    ("options", "overflow"),
    [
        (TINY, True),
        pytest.param({}, True, marks=pytest.mark.slow),
        ({**TINY, "cut_through": True}, False),
        ({**TINY, "encoder": True, "lanes": 2}, False),
    ],
    ids=["tiny", "default", "cut-through", "encoder"],
)
def test_stream_rules_and_no_overflow_for_ever(tmp_path, options, overflow):
    verilog, top = stream_proof(options, overflow=overflow)
    assert sby(tmp_path, verilog, "prove", 3, top) == "PASS"


@pytest.mark.slow
def test_stream_covers(tmp_path):
    verilog, top = stream_proof(TINY, overflow=True)
    assert sby(tmp_path, verilog, "cover", 32, top) == "PASS"


@pytest.mark.slow
@pytest.mark.parametrize(
    "fault",
    [
        (r"if \(moving\) begin", "if (1) begin"),
        (r"(may_commit +<=) .*granted;", r"\1 1;"),
    ],
    ids=["valid drops", "commits with no room"],
)
def test_stream_faults_are_found(tmp_path, fault):
    verilog, top = stream_proof(TINY, overflow=True)
    assert sby(tmp_path, planted(verilog, *fault), "bmc", 32, top) == "FAIL"


def decoder_proof(places):
    core = core_from(PROVEN)
    code, latency = core.code, Plan(core.decoder).latency
    generator = sum(value << code.symbol_bits * at for at, value in enumerate(code.generator))
    text = properties(
        "decoder.sv",
        M=code.symbol_bits,
        N=code.n,
        K=code.k,
        POLY=code.field_poly,
        GENERATOR=generator,
        LATENCY=latency,
        PLACES=sum(1 << place for place in places),
        STATUS_BITS=1 + core.decoder.count_bits,
    )
    return export(core).text + text, latency + code.k + 4


@pytest.mark.slow
@pytest.mark.parametrize("places", list(combinations(range(PROVEN["n"]), 2)), ids=str)
def test_decoder_corrects_every_pattern_within_t(places, tmp_path):
    verilog, depth = decoder_proof(places)
    assert sby(tmp_path, verilog, "bmc", depth) == "PASS"


@pytest.mark.slow
def test_decoder_cover_and_fault_are_found(tmp_path):
    verilog, depth = decoder_proof((0, 5))
    assert sby(tmp_path, verilog, "cover", depth) == "PASS"
    fault = (r"( a +<= )(swap.*);", r"\1(\2) | 3'h1;")
    assert sby(tmp_path, planted(verilog, *fault), "bmc", depth) == "FAIL"


class Hardening(Component):
    def __init__(self, code):
        self.code = code
        super().__init__({
            "data": In(code.width), "flips": In(code.width + code.check_bits), "read": Out(code.width),
            "single": Out(1), "double": Out(1), "enable": In(1), "value": In(4),
            "disagree": Out(1), "voted": Out(4),
        })  # fmt: skip

    def elaborate(self, platform):
        m = Module()
        m.submodules.protector = protector = SecdedEncoder(self.code)
        m.submodules.tester = tester = SecdedDecoder(self.code)
        m.submodules.triple = triple = TmrRegister(Const(0, 4), watched=True)
        m.d.comb += [
            protector.data.eq(self.data),
            tester.stored.eq(protector.stored ^ self.flips),
            Cat(self.read, self.single, self.double).eq(Cat(tester.data, tester.single_error, tester.double_error)),
            triple.d.eq(Mux(self.enable, self.value, triple.q)),
            Cat(self.voted, self.disagree).eq(Cat(triple.q, triple.upset)),
        ]
        return m


def hardening_proof(width):
    code = Secded(width)
    return written(Hardening(code), "hardening") + properties(
        "hardening.sv", WIDTH=width, STORED=width + code.check_bits
    )


@pytest.mark.parametrize("width", partly_slow([8, 3, 9, 11, 13], 2))
def test_secded_and_voter(tmp_path, width):
    verilog = hardening_proof(width)
    assert sby(tmp_path, verilog, "prove", 2) == "PASS"
    assert sby(tmp_path, verilog, "cover", 2) == "PASS"


@pytest.mark.slow
@pytest.mark.parametrize(
    "fault", [(r"(assign q = \(.*?\)) \|.*", r"\1;"), (r"assign double_error = .*;", "assign double_error = 0;")]
)
def test_hardening_faults_are_found(tmp_path, fault):
    assert sby(tmp_path, planted(hardening_proof(8), *fault), "bmc", 2) == "FAIL"


def metrics_proof(soft_bits):
    options = {"receiver": True, "asm": "1ACFFC1D", "convolutional": True, "soft_bits": soft_bits, "n": 6, "k": 4}
    core, name = core_from(options), "rs_receiver_add_compare_select"
    largest = Quantizer(soft_bits).largest_metric
    flips = [(a ^ branch_symbols(0)[0]) | (b ^ branch_symbols(0)[1]) << 1 for a, b in map(branch_symbols, range(128))]
    return export(core, Style(split=True)).files[f"rtl/{name}.v"] + properties(
        "metrics.sv",
        SELECT=name,
        BITS=metric_bits(Quantizer(soft_bits)),
        SIZE=largest.bit_length(),
        WEIGHT=largest,
        WIDEST=free_distance() * largest,
        SPREADS=f"768'd{sum(largest * each << 12 * at for at, each in enumerate(state_distances()))}",
        FLIPS=f"256'd{sum(each << 2 * at for at, each in enumerate(flips))}",
    )


@pytest.mark.parametrize("soft_bits", [1, *slow([2, 3, 4, 5, 6])])
def test_path_metrics_never_overflow(soft_bits, tmp_path):
    """The properties are themselves the induction's step, from any state."""
    assert sby(tmp_path, metrics_proof(soft_bits), "bmc", 2) == "PASS"


@pytest.mark.slow
def test_metrics_cover_and_fault_are_found(tmp_path):
    """The fault is a comparison of one bit fewer."""
    assert sby(tmp_path, metrics_proof(4), "cover", 2) == "PASS"
    assert sby(tmp_path, planted(metrics_proof(4), r"(chose_upper +<= margin)\[7\]", r"\1[6]"), "bmc", 2) == "FAIL"
