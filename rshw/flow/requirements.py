"""What a core's datasheet requires of it. A review holds the core to these, and only measures the rest."""

from typing import NamedTuple

from rshw.core.description import Core
from rshw.hdl.timing import cycles_per_block, latency
from rshw.model.link.nrzm import Nrzm
from rshw.text import counted

#: The share of the RTL's lines and branches that may be left out of coverage, because nothing can reach them.
MOST_EXCLUDED = 0.02


class Requirement(NamedTuple):
    #: The same in every core that makes the claim.
    number: str
    text: str


def correctable(core: Core) -> str:
    return (
        f"2·errors + erasures ≤ {core.code.parity_symbols}"
        if core.options["erasures"]
        else f"at most {core.code.t} wrong symbols"
    )


def _function(core: Core) -> str:
    decoding = (
        f"Every codeword with {correctable(core)} is corrected, and its status counts the symbols changed. A word that "
        "is not so near any codeword is marked failed."
    )
    extras = {
        " Each block has the format of its own settings. One whose settings are out of range "
        f"{'raises `cfg_error`' if core.encoder else 'is marked failed'}.": core.codec.runtime,
        " `error_value`, `bits_set` and `bits_cleared` tell what was changed.": core.options["statistics"],
        " Each block comes out with its own `tid`.": core.codec.id_bits,
    }
    return {
        "decoder": decoding,
        "encoder": "Each message comes out with its parity symbols.",
        "receiver": f"Frames are found, or failed, and `locked` follows them, by the datasheet's rules. {decoding}",
        "transmitter": "Each message comes out as a frame, with its parity symbols and all of the channel's coding.",
    }[core.kind] + "".join(text for text, so in extras.items() if so)


def _recovery(core: Core) -> str:
    stores = "flip-flops" if core.encoder else "flip-flops and RAM"
    condition = "as frames go on arriving" if core.receiver else "if blocks end with `s_axis_tlast`"
    level = " Its NRZ-M level may then be the opposite one." if core.transmitter and core.link.find(Nrzm) else ""
    return f"From any state of its {stores} it recovers with no reset, {condition}.{level}"


def _texts(core: Core) -> dict[str, str | bool]:
    """False for a claim that this core does not make. A claim's place is its number, so a new one goes last."""
    has_ram, untouched = not core.encoder, "changes no output but `upset_corrected`"
    ram_registers = ", but for each RAM's read and output registers" * has_ram
    logic = f"{untouched}, and leaves no copy out of step, unless it is one of the last voters."
    return {
        "function": _function(core),
        "timing": f"With no stalls the latency is {counted(latency(core), 'cycle')}, and a block takes "
        f"{cycles_per_block(core)}.",
        "stalls": "Either side may stall at any time, and no beat is lost or repeated.",
        "reset": "One cycle of reset is enough from any state, and drops everything in flight.",
        "equivalence": "The RTL equals the design that it was written from.",
        "lint": "The RTL has no lint warning, but for those that it waives in place.",
        "coverage": "Simulation reaches every line and branch of the RTL, but for at most "
        f"{MOST_EXCLUDED:.0%} that nothing can reach.",
        "one_clock": f"Every flip-flop{' and RAM' if has_ram else ''} is on the rising edge of `aclk`.",
        "no_latch": "There is no latch.",
        "no_loop": "There is no combinational loop.",
        "no_initial_value": "Nothing has an initial value.",
        "no_through_path": "No output depends on an input within a cycle"
        + (", but by way of a flip-flop's asynchronous reset." if core.reset == "async" else "."),
        "all_reset": core.hardening.flight and f"Every flip-flop has a reset{ram_registers}.",
        "recovery": core.hardening.flight and _recovery(core),
        "upsets": f"A single upset in a flip-flop{' or in RAM' if has_ram else ''} {untouched}."
        if core.hardening.has_copies
        else core.hardening.flight and has_ram and f"A single upset in RAM {untouched}.",
        "double_upsets": core.hardening.flight
        and has_ram
        and "Two upsets in one RAM symbol neither hang the core nor give wrong data with a good status.",
        "triples": core.hardening.has_copies
        and f"Each flip-flop is in three copies{ram_registers}. They reach the outputs and each other only through "
        "voters, which cut every feedback loop.",
        "triples_survive": core.hardening.has_copies and "Yosys keeps all three copies, and keeps their resets apart.",
        "transients": core.hardening.triple_logic and f"A LUT that is wrong for a cycle {logic}",
        "stuck_luts": core.hardening.triple_logic
        and f"A LUT that is stuck for several blocks, and then repaired, {logic}",
        "separate_resets": core.hardening.has_copies
        and "No single gate or flip-flop in the core resets more than one copy.",
    }


def claims(core: Core) -> dict[str, Requirement]:
    texts = enumerate(_texts(core).items(), 1)
    return {key: Requirement(f"R{number}", text) for number, (key, text) in texts if isinstance(text, str)}
