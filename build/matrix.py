"""The cores, devices and boards that the benchmark measures."""

from typing import Any, NamedTuple


class Row(NamedTuple):
    flags: str
    device: str
    options: dict[str, Any]
    seeds: tuple[int, ...]
    #: Whether an ECP5's block RAMs take in the registers behind them.
    outreg: bool = True


def _row(device: str, seeds: tuple[int, ...] = (1, 2, 3), **options: Any) -> Row:
    flags = [f"--{key.replace('_', '-')}" + ("" if value is True else f" {value}") for key, value in options.items()]
    return Row(" ".join(flags).replace("--tmr False", "--no-tmr"), device, options, seeds)


#: For cores that have no target for their clock, or take a quarter of an hour to place and route.
ONE = (1,)
#: With single logic, and with triple logic.
_FLIGHT: tuple[dict[str, Any], ...] = ({"flight": True}, {"flight": True, "triple_logic": True})
FLIGHT_ENCODERS = tuple(_row("ecp5-25k", code="ccsds", interleave=5, encoder=True, **each) for each in _FLIGHT)
CORES = (
    _row("ecp5-25k"),
    _row("ecp5-85k"),
    _row("hx8k"),
    _row("up5k"),
    _row("ecp5-25k", ONE, code="ccsds"),
    _row("ecp5-25k", code="ccsds", interleave=5),
    _row("ecp5-25k", erasures=True),
    _row("ecp5-25k", ONE, cut_through=True),
    _row("ecp5-25k", ONE, cut_through=True, cells=49),
    _row("ecp5-25k", ONE, lanes=2),
    _row("ecp5-25k", ONE, lanes=4),
    _row("ecp5-85k", lanes=8),
    _row("ecp5-85k", ONE, lanes=16),
    _row("ecp5-85k", ONE, code="kr4", lanes=16),
    _row("ecp5-25k", flight=True),
    _row("ecp5-25k", (), flight=True, watch_datapath=True),  # only its area by stage
    _row("ecp5-25k", ONE, flight=True, tmr=False),
    _row("ecp5-25k", flight=True, triple_logic=True),
    _row("hx8k", compact=True),
    _row("up5k", ONE, compact=True),
    _row("ecp5-25k", ONE, compact=True),
    _row("ecp5-25k", ONE, compact=True, flight=True),
    _row("ecp5-25k", encoder=True),
    _row("ecp5-25k", ONE, encoder=True, flight=True, triple_logic=True),
    FLIGHT_ENCODERS[-1],
)
#: Beside a peer that takes 16 bytes a clock: one codeword at a time, and the standard's row of 16 codewords.
G709 = (_row("ecp5-85k", ONE, code="g709", lanes=16), _row("ecp5-85k", ONE, code="g709", interleave=16, lanes=16))
#: The link of all the receivers and transmitters. The tables call it L.
LINK = _row("", (), code="ccsds", interleave=5, randomizer="short", asm="1ACFFC1D")
RECEIVER = _row("ecp5-25k", **LINK.options, receiver=True, convolutional=True)
TWO_PASSES = _row("ecp5-25k", **RECEIVER.options, passes=2)
FLIGHT_TRANSMITTERS = tuple(
    _row("ecp5-25k", **LINK.options, transmitter=True, convolutional=True, **each) for each in _FLIGHT
)
LINKS = (
    RECEIVER,
    TWO_PASSES,
    _row("ecp5-25k", **LINK.options, receiver=True),
    _row("ecp5-25k", ONE, **LINK.options, transmitter=True, convolutional=True),
    *FLIGHT_TRANSMITTERS,
    _row("ecp5-25k", ONE, **LINK.options, receiver=True, puncture="7/8"),
    _row("ecp5-25k", ONE, **LINK.options, receiver=True, runtime_puncture=True),
    _row("ecp5-25k", ONE, **LINK.options, transmitter=True, runtime_puncture=True),
    _row("ecp5-25k", ONE, **LINK.options, receiver=True, modulation="oqpsk"),
    _row("ecp5-25k", link="dvb-s", receiver=True),
    _row("ecp5-25k", link="dvb-s", receiver=True, runtime_puncture=True),
    _row("ecp5-25k", ONE, link="dvb-s", transmitter=True, runtime_puncture=True),
    _row("ecp5-25k", ONE, link="voyager", receiver=True),
)
#: For each punctured rate, values of Eb/N0 in dB at which libfec loses about half, a tenth and 1% of L's frames.
PUNCTURED_WATERFALLS = {
    "2/3": (2.55, 2.7, 2.85),
    "3/4": (3.0, 3.2, 3.35),
    "5/6": (3.65, 3.85, 4.0),
    "7/8": (4.1, 4.3, 4.5),
}
#: For each channel, the streams with each kind of fault.
DAMAGED_STREAMS = {
    "no inner code": 1000,
    "with the FECF": 300,
    "rate 1/2": 1000,
    "punctured": 300,
    "uncoded OQPSK": 300,
    "Voyager": 300,
    "DVB-S": 150,
}
#: For each channel with noise, the streams with each kind of fault.
NOISY_STREAMS = {"E=16": 48, "E=8": 96, "E=8, NRZ-M at rate 5/6": 24, "RS(255,247)": 24, "Voyager": 24}
#: The tables call it C.
DEPTH_8 = _row("ecp5-25k", code="ccsds", interleave=8)
RUNTIME = (
    DEPTH_8,
    _row("ecp5-25k", **DEPTH_8.options, runtime=True, runtime_checks=16),
    _row("ecp5-25k", ONE, **DEPTH_8.options, runtime_checks=16, statistics=True, id_bits=4),
    _row("ecp5-25k", **DEPTH_8.options, runtime_checks=16, encoder=True),
    _row(
        "ecp5-25k",
        ONE,
        **DEPTH_8.options,
        runtime_checks=16,
        receiver=True,
        asm="1ACFFC1D",
        convolutional=True,
        statistics=True,
    ),
)
#: The system's side: the worked example of docs/system.md, its ground end, and each option on the default cores.
SPACECRAFT = _row(
    "ecp5-25k",
    **FLIGHT_TRANSMITTERS[-1].options,
    registers="apb",
    data_bytes=4,
    serial=True,
    idle_frames="aos",
    fecf=True,
)
SYSTEM = (
    SPACECRAFT,
    _row("ecp5-25k", ONE, **RECEIVER.options, registers="axi4-lite", data_bytes=4, fecf=True),
    _row("ecp5-25k", ONE, registers="axi4-lite"),
    _row("ecp5-25k", ONE, data_bytes=4),
    _row("ecp5-25k", ONE, fecf=True),
    _row("ecp5-25k", ONE, encoder=True, data_bytes=4, fecf=True),
)
#: The README's answers to "which core do I want?".
CHOICES = {
    "plain RS(255,223)": CORES[0],
    "a cubesat radio": _row("up5k", ONE, compact=True, code="ccsds", basis="conventional", variable_length=True),
    "a flight transmitter": FLIGHT_TRANSMITTERS[-1],
    "a ground station": RUNTIME[-1],
    "a multi-gigabit link": _row("ecp5-85k", lanes=8),
}
#: Eb/N0 in dB, for the frames that come out right behind the inner code.
WATERFALL = (2.0, 2.1, 2.2, 2.3, 2.4)
#: Eb/N0 in dB, for the frames that come out right after one Viterbi pass and after several.
PASSES_WATERFALL = (1.7, 1.8, 1.9, 2.0, 2.1)
#: The arguments of `rshw ber` for the README's plot.
BER_PLOT = "--code ccsds --interleave 5 --convolutional --words 50000 --ebn0 1.7 1.8 1.9 2.0 2.1 2.2 2.3 2.4"
#: Those that are also placed as Yosys leaves them.
STOCK = tuple(
    row._replace(outreg=False)
    for row in (
        _row("ecp5-25k"),
        _row("ecp5-25k", code="ccsds", interleave=5),
        _row("ecp5-25k", ONE, erasures=True),
        _row("ecp5-25k", ONE, flight=True),
        _row("ecp5-25k", ONE, lanes=4),
    )
)
AMD = tuple(
    _row("7 series", (), **options)
    for options in ({}, {"code": "ccsds"}, {"code": "ccsds", "interleave": 5}, {"erasures": True}, {"flight": True},
                    {"flight": True, "triple_logic": True}, {"lanes": 8}, {"compact": True}, {"encoder": True})
)  # fmt: skip
BOARDS = (
    *(_row(board) for board in ("icebreaker", "hx8k", "ulx3s-85f", "tang-nano-9k")),
    *(row._replace(device="ulx3s-85f") for row in (RECEIVER, TWO_PASSES)),
)
#: The core for each kind of FPGA.
VARIANTS = {
    "SRAM, with a scrubber": _row("ecp5-25k", flight=True, triple_logic=True),
    "flash or antifuse": _row("ecp5-25k", flight=True),
    "flip-flops tripled in silicon": _row("ecp5-25k", ONE, flight=True, tmr=False),
    "any, on the ground": _row("ecp5-25k"),
}
#: Campaigns on the Verilog: the core, the upsets, and whether they are double.
CAMPAIGNS = (
    (_row("", flight=True, triple_logic=True), 30_000, False),
    (_row("", flight=True), 100_000, False),
    (_row("", flight=True), 10_000, True),
    (_row(""), 100_000, False),
)
#: The upsets in the Verilog of each flight transmitter and flight encoder. Every flip-flop is hit at least once.
ENCODER_UPSETS = 5_000
