"""The datasheet's sections on the system's side of a core: its frames, and its registers."""

from rshw.core.bus import ADDRESS_BITS
from rshw.core.description import Core
from rshw.core.ports import port_names
from rshw.core.registers import Behaviour, register_map
from rshw.model.link.fecf import POLYNOMIAL, Fecf
from rshw.model.link.idle_frames import IdleFrames
from rshw.text import counted, table


def _wide_input(core: Core) -> str:
    padding = -core.input_length % core.lanes_in
    return (
        f"Each message begins on a new beat, with its first byte in lane 0. A full message takes "
        f"{counted(core.beats_in, 'beat')}, and leaves {counted(padding, 'byte')} of the last one unused. That is "
        "padding, and is dropped whether `s_axis_tkeep` marks it or not. A beat with `s_axis_tlast` and no byte "
        "kept only ends the message, and is dropped if none is open."
    )


def _wide_output(core: Core) -> str:
    statistics = " and the statistics" if core.decoder.statistics else ""
    return (
        "Each block begins on a new beat, with its first byte in lane 0. The lanes that its last beat does not use are "
        "0, and are not kept. `m_axis_tuser` is one status for the whole block, and is on all its beats. The block "
        f"fails if any of its codewords does, and the count{statistics} then read 0."
    )


def _fecf(core: Core) -> str:
    field = (
        "The last two bytes of each block's data are the frame error control field: the CRC-16 of the bytes before "
        f"them, with the polynomial {POLYNOMIAL:#x}, preset to FFFF, high byte first."
    )
    if core.encoder:
        return f"{field} The source must send those two bytes, and the core overwrites them."
    return (
        f"{field} They stay in the frame. Each frame is held until it is whole. If its field is wrong, `crc_error` "
        "pulses and every beat is marked failed, with the data as the Reed–Solomon decoder left it."
    )


def _idle_frames(core: Core, idle: IdleFrames) -> list[str]:
    protocol, text = idle.protocol, []
    text.append(
        "The core buffers two messages, and begins a frame only when its message is whole. Whenever none is, it sends "
        "an idle frame, and `idle_frame` pulses. So **`m_axis_tvalid` stays high from the first frame "
        "on, whatever the input does**, and idle frames go out from the reset on. A message must end with "
        "`s_axis_tlast` at its full length. Any other is dropped, and `length_error` pulses."
    )
    counts = "That virtual channel has its own frame count, so send no data on it."
    if protocol.master_count_byte is not None:
        counts += (
            f" The core overwrites byte {protocol.master_count_byte} of every frame with the master channel's count."
        )
    text.append(
        f"An idle frame is a transfer frame of {protocol.standard}. It has the spacecraft identifier "
        f"{idle.spacecraft_id}, {protocol.about}, and then the pseudo-random idle data. The first has the primary "
        f"header {idle.header.hex().upper()}. {counts}"
    )
    if "settings" in register_map(core):
        text.append("An idle frame has the settings that the register holds as the frame before it ends.")
    elif any(name.startswith("cfg_") for name in port_names(core)):
        text.append("An idle frame has the settings of the last message that was sent, or at first the built ones.")
    if core.codec.id_bits:
        text.append("An idle frame has the label 0.")
    return text


def frames(core: Core) -> list[str]:
    text = []
    if core.system.is_wide:
        text.append(_wide_input(core) if core.encoder else _wide_output(core))
    if core.link.find(Fecf):
        text.append(_fecf(core))
    if idle := core.system.idle_frames:
        text += _idle_frames(core, idle)
    elif "length_error" in port_names(core):
        text.append(
            "`length_error` pulses for a message that ends early. It is still sent, as a shorter block. The surplus of "
            "a message that is too long is taken for the next message."
        )
    return ["## The data's side", *text] if text else []


def _injection(core: Core) -> list[str]:
    if not (register := register_map(core).get("inject")):
        return []
    effects = {
        "copy": "The test flip-flop is a TMR flip-flop that nothing else reads, with a voter like any other's. Its "
        "upset is reported at once.",
        "ram": "The RAM word is one that holds data. Its upset is corrected and reported when the word is read, so "
        "blocks must flow.",
    }
    return [
        "To inject an upset, write ARM_KEY to `inject`, and then FIRE_KEY with the target. Any other write between the "
        "two cancels it. An injected upset changes no frame, and adds 1 to `corrected_upsets`. "
        + " ".join(effects[field.name] for field in register.fields if field.name in effects)
    ]


def registers(core: Core) -> list[str]:
    if not (bus := core.system.bus):
        return []
    rows = []
    for register in register_map(core).values():
        rows.append((f"{register.address:#04x}", f"**`{register.name}`**", "", "", "", register.description))
        for field in register.fields:
            bits = f"{field.high}:{field.low}" if field.width > 1 else str(field.low)
            reset = (
                ""
                if field.behaviour == Behaviour.COMMAND
                else f"{field.reset:#x}"
                if field.reset > 9
                else str(field.reset)
            )
            rows.append(("", f"`{field.name}`", bits, field.behaviour.value, reset, field.meaning))
    counted_first = "" if core.encoder else " A block's codewords are counted all at once, as it leaves the decoder."
    if core.checks_fecf:
        counted_first += " A wrong frame error control field does not change those counts."
    return [
        "## Registers",
        f"The {bus.title} port has {1 << ADDRESS_BITS} bytes of addresses. {bus.timing} No access stalls the streams "
        "or gives an error. Any bit that is not listed reads as 0, and ignores a write. "
        f"`{core.name}.h` has a driver, and `{core.name}.rdl` the map in SystemRDL.",
        table(("address", "name", "bits", "access", "after reset", "meaning"), rows),
        "A counter's register changes only with `snapshot`, which copies all the counts in one cycle. With `clear` in "
        f"the same write, every event is in exactly one snapshot.{counted_first} `irq` is a level, which follows the "
        "flags and the mask by a cycle.",
        *_injection(core),
    ]
