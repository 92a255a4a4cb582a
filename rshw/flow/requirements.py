"""The numbered requirements in a core's datasheet. A review checks these, and only measures the rest."""

from typing import NamedTuple

from rshw.core.description import Core
from rshw.core.ports import port_names
from rshw.core.registers import register_map
from rshw.hdl.timing import block_periods, cycles_per_block, latency
from rshw.model.link.fecf import Fecf
from rshw.model.link.nrzm import Nrzm
from rshw.model.link.second_pass import SecondPass
from rshw.text import counted

#: The share of the RTL's lines and branches that may be left out of coverage, because nothing can reach them.
MOST_EXCLUDED = 0.02
#: The keys of R1, R2 and so on. A requirement has the same number in every core, so a new one goes last.
_KEYS = (
    "function", "timing", "stalls", "reset", "equivalence", "lint", "coverage", "one_clock", "no_latch", "no_loop",
    "no_initial_value", "no_through_path", "all_reset", "recovery", "upsets", "double_upsets", "triples",
    "triples_survive", "transients", "stuck_luts", "separate_resets", "upset_outputs", "watchdog", "short_blocks",
    "independent_decoder", "registers", "data_bytes", "serial", "fecf", "idle_frames", "passes",
)  # fmt: skip


class Requirement(NamedTuple):
    number: str
    text: str


def correctable(core: Core) -> str:
    if core.decoder.erasures:
        return f"2·errors + erasures ≤ {core.code.parity_symbols}"
    return f"at most {core.code.t} wrong symbols"


def for_each_pass(core: Core) -> str:
    """A sentence to follow the rule on correction, in a receiver with two passes."""
    if not core.link.find(SecondPass):
        return ""
    return (
        " That holds for each Viterbi pass. A codeword that fails after the first is decoded again after the second, "
        "within the limit that the datasheet gives for a weak code, and is then reported as the second pass left it."
    )


def _function(core: Core) -> str:
    ports, sentences = port_names(core), []
    if core.transmitter:
        sentences.append("Each message comes out as a frame, with its parity symbols and all of the channel coding.")
    elif core.encoder:
        sentences.append("Each message comes out with its parity symbols.")
    else:
        if core.receiver:
            sentences.append("Frames are found or marked failed, and `locked` is driven, by the datasheet's rules.")
        sentences.append(
            f"Every codeword with {correctable(core)} is corrected, and its status counts the symbols changed. A word "
            f"that is not within that distance of any codeword is marked failed.{for_each_pass(core)}"
        )
    if core.codec.runtime:
        effect = "raises `cfg_error`" if "cfg_error" in ports else "is marked failed"
        sentences.append(f"Each block has the format of its own settings. A block with illegal settings {effect}.")
    if core.link.puncturing.runtime:
        sentences.append(
            f"The inner code has the rate that `{'settings' if core.system.bus else 'cfg_puncture'}` selects."
        )
    if "error_value" in ports:
        sentences.append("`error_value`, `bits_set` and `bits_cleared` report what was changed.")
    if "m_axis_tid" in ports:
        sentences.append("Each block comes out with its own `tid`.")
    return " ".join(sentences)


def _of_every_core(core: Core) -> dict[str, str]:
    clocked = "flip-flop and RAM" if core.has_ram else "flip-flop"
    exception = ", except through a flip-flop's asynchronous reset" if core.reset == "async" else ""
    return {
        "function": _function(core),
        "timing": f"With no stalls the latency is {counted(latency(core), 'cycle')}, and a block takes "
        f"{'at most ' if len(block_periods(core)) > 1 else ''}{counted(cycles_per_block(core), 'cycle')}.",
        "stalls": "Either side may stall at any time, and no beat is lost or repeated.",
        "reset": "One cycle of reset is enough from any state, and drops everything in flight.",
        "equivalence": "The RTL is equivalent to the design that it was generated from.",
        "lint": "The RTL has no lint warnings, except those that it waives in place.",
        "coverage": "Simulation reaches every line and branch of the RTL, except for at most "
        f"{MOST_EXCLUDED:.0%} that are unreachable.",
        "one_clock": f"Every {clocked} is on the rising edge of `aclk`.",
        "no_latch": "There is no latch.",
        "no_loop": "There is no combinational loop.",
        "no_initial_value": "No flip-flop or memory has an initial value.",
        "no_through_path": f"No output depends combinationally on an input{exception}.",
        "independent_decoder": "An independent decoder "
        + (
            "corrects the core's codewords."
            if core.encoder
            else "gives the same data for each word with a good status."
        ),
    }


def _short_blocks(core: Core) -> str:
    if core.system.idle_frames:
        effect = "is dropped"
    elif core.encoder:
        effect = "is sent as a shorter block"
    else:
        effect = "is marked failed if it holds no codeword"
    return f"A block that ends early {effect}, and the next block is not affected."


def _of_the_options(core: Core) -> dict[str, str]:
    texts, lanes = {}, core.system.data_bytes
    if not core.receiver and core.input_length > 1:
        texts["short_blocks"] = _short_blocks(core)
    if core.system.bus:
        injection = " Only the two keys in a row inject an upset." if "inject" in register_map(core) else ""
        texts["registers"] = (
            "The registers are as the map has them, every access ends in its stated time, and the counters, the flags "
            f"and `irq` report each event.{injection}"
        )
    if core.system.is_wide:
        rule = "padding is dropped, marked or not" if core.encoder else "a block has one status on all its beats"
        texts["data_bytes"] = f"The data's side has {lanes} bytes in a beat, and {rule}."
    if not core.link.is_bare and core.link.channel.serial:
        rule = ", and gives one at every `m_axis_tready` while the input keeps up" if core.encoder else ""
        texts["serial"] = f"The channel's side has one symbol in a beat{rule}."
    if core.link.find(Fecf):
        texts["fecf"] = "Each frame's last two bytes are its frame error control field."
        if not core.encoder:
            texts["fecf"] = "A frame whose frame error control field is wrong is marked failed on every beat."
    if core.link.find(SecondPass):
        texts["passes"] = (
            "The second Viterbi pass rescues codewords that fail after the first. It gives the same frames as one "
            "pass, and the same data and count for each codeword that decodes after the first, unless it shows the "
            "block to be a repeating pattern."
        )
    if core.system.idle_frames:
        texts["idle_frames"] = (
            "From the first frame on the output has no gap, whatever the input does. Only whole messages are sent, and "
            "idle frames fill the rest."
        )
    return texts


def _recovery(core: Core) -> str:
    state = "flip-flops and RAM" if core.has_ram else "flip-flops"
    condition = "frames keep arriving" if core.receiver else "blocks end with `s_axis_tlast`"
    if "settings" in register_map(core):
        condition += " and the settings are written again"
    level = " Its NRZ-M level may then be inverted." if core.transmitter and core.link.find(Nrzm) else ""
    if core.transmitter and core.link.cycle_frames > 1:
        level += " Its patterns that run on from frame to frame may then be at another place."
    if core.system.idle_frames or core.system.bus:
        level += " Its counts may then have any value."
    return f"The core recovers with no reset from any state of its {state}, provided that {condition}.{level}"


def _unvoted_hold(core: Core) -> str:
    if not core.codec.flush_shifts:
        return ""
    return " except the hold of a flip-flop in the remainder's shift register"


def _of_a_flight_core(core: Core) -> dict[str, str]:
    has_ram = core.has_ram
    no_effect = "changes no output except `upset_corrected`" + (" and the telemetry of it" if core.system.bus else "")
    exception = ", except each RAM's read and output registers" if has_ram else ""
    texts = {"all_reset": f"Every flip-flop has a reset{exception}.", "recovery": _recovery(core)}
    if has_ram:
        texts["upsets"] = f"A single upset in RAM {no_effect}."
        unflagged = "with no `upset_uncorrectable`" if core.encoder else "with a good status"
        texts["double_upsets"] = f"Two upsets in one RAM symbol neither hang the core nor give wrong data {unflagged}."
    if core.hardening.has_copies:
        is_counted = core.hardening.triple_logic and core.system.bus
        reports_cross = " Only the reports of corrected upsets are ORed, for their counter." if is_counted else ""
        texts |= {
            "upsets": f"A single upset in a flip-flop{' or in RAM' if has_ram else ''} {no_effect}.",
            "triples": f"Each flip-flop is in three copies{exception}. The copies reach the outputs and each other "
            f"only through voters, which cut every feedback loop{_unvoted_hold(core)}.{reports_cross}",
            "triples_survive": "Yosys keeps all three copies, and keeps their resets apart.",
            "separate_resets": "No single gate or flip-flop in the core resets more than one copy.",
        }
    reports = ["`upset_corrected` pulses for each upset in a watched flip-flop."] if core.hardening.has_copies else []
    if has_ram:
        copies = " in all three copies" if core.hardening.triple_logic else ""
        reports.append(
            f"When a RAM word is read, `upset_corrected` pulses for one upset in it, "
            f"and `upset_uncorrectable` for two{copies}."
        )
    if reports:
        texts["upset_outputs"] = " ".join(reports)
    if not core.encoder and not core.decoder.cut_through:
        texts["watchdog"] = (
            "If the buffer waits for a block that never comes, the watchdog pulses `upset_uncorrectable`, and later "
            "blocks are right."
        )
    if core.hardening.triple_logic:
        effect = f"{no_effect}, and leaves no copy out of step, unless it is one of the output voters."
        texts["transients"] = f"A LUT that is wrong for one cycle {effect}"
        texts["stuck_luts"] = f"A LUT that is stuck for several blocks, and then repaired, {effect}"
    return texts


def requirements_of(core: Core) -> dict[str, Requirement]:
    texts = _of_every_core(core) | _of_the_options(core) | (_of_a_flight_core(core) if core.hardening.flight else {})
    return {key: Requirement(f"R{number}", texts[key]) for number, key in enumerate(_KEYS, 1) if key in texts}
