"""The Verilog wrapper that gives every core the same ports, for the C++ loops."""

from collections.abc import Iterable, Mapping, Sequence

from rshw.core.beats import BUS_COLUMN, beat_type, bus_fields, column_offset, lane_offsets
from rshw.core.description import Core
from rshw.core.ports import Port, beat_ports, port_names, ports_of, status_ports
from rshw.hdl.shell.system import probe_records
from rshw.model.numbers import ceil_div

TOP = "rshw_bench"
_INPUTS = {"aclk": "clk", "aresetn": "resetn", "s_axis_tvalid": "in_valid", "m_axis_tready": "out_ready"}
_UPSETS = ("upset_corrected", "upset_uncorrectable")


def probe_bits(core: Core, stage: str) -> int:
    """The width for a valid flag and the stage's payload, rounded up so that Verilator stores it as 32-bit words."""
    return max(96, (probe_records(core)[stage].size // 32 + 1) * 32)


def sample_layout(core: Core) -> tuple[dict[Port, slice], int]:
    """The bytes of each port in `port_sample`, and its size in bytes, which is three or more of Verilator's words."""
    layout, size = {}, 0
    for port in ports_of(core):
        if not port.is_input or port.name == "m_axis_tready":
            layout[port] = slice(size, size := size + ceil_div(port.width, 8))
    return layout, max(12, 4 * ceil_div(size, 4))


def _concatenated(parts: Iterable[str]) -> str:
    """`parts` are given from the lowest bit up."""
    return "{" + ", ".join(reversed(list(parts))) + "}"


def _input_value(core: Core, port: Port) -> str:
    if bits := bus_fields(core).get(port.name):
        return f"beat_in[{column_offset(core, BUS_COLUMN) + bits.start} +: {port.width}]"
    if not port.fields:
        return _INPUTS[port.name]
    if port.is_keep:
        return _concatenated(f"beat_in[{at}]" for at in lane_offsets(core, port) for _ in range(port.stride))
    return _concatenated(f"beat_in[{at} +: {port.stride}]" for at in lane_offsets(core, port))


def _beat_out(core: Core, width: int) -> str:
    # Each word of the record is 16 bits. A core with one lane has no `tkeep`, and its lane is always kept.
    words = dict.fromkeys(range(0, width, 16), "16'd0") | {column_offset(core, "keep"): "16'd1"}
    for port in beat_ports(core, is_input=False):
        offsets, starts = lane_offsets(core, port), range(0, port.width, port.stride)
        if port.is_keep:
            words[offsets[0]] = f"16'({_concatenated(f'{port.name}[{start}]' for start in starts)})"
        elif port.column == "user" and port.lanes < core.lanes_out:  # each lane gets the whole block's status
            words |= {offsets[0] + 16 * lane: f"16'({port.name})" for lane in range(core.lanes_out)}
        else:
            words |= {at: f"16'({port.name}[{low} +: {port.stride}])" for at, low in zip(offsets, starts, strict=True)}
    return _concatenated(words.values())


def bench_verilog(core: Core, probes: Mapping[str, Sequence[str]], *, samples_ports: bool = False) -> str:
    """`beat_in` and `beat_out` are records of `beat_type`. `probes` are those of the core's `Export`.

    `flags` has the outputs that are part of no stream, other than `upsets`, and `status` has both. With
    `samples_ports`, `port_sample` has all the bits of the outputs.
    """
    ports, width = ports_of(core), 8 * beat_type(core).itemsize
    others = status_ports(core)
    flags = {port.name: port.width for port in others if port.name not in _UPSETS} or {"1'b0": 1}
    #: Each output of the wrapper, with its width and value.
    outputs = {
        "in_ready": (1, "s_axis_tready"),
        "out_valid": (1, "m_axis_tvalid"),
        "beat_out": (width, _beat_out(core, width)),
        "upsets": (2, _concatenated(name if name in port_names(core) else "1'b0" for name in _UPSETS)),
        "flags": (sum(flags.values()), _concatenated(flags)),
        "status": (64, f"64'({_concatenated([port.name for port in others] or flags)})"),
    }
    for index, (stage, nets) in enumerate(probes.items()):
        *payload, moving, valid = (net if net[0].isdigit() else f"dut.{net}" for net in nets)
        bits = probe_bits(core, stage)
        outputs[f"probe{index}"] = bits, f"{bits}'({{{', '.join(payload)}, {moving} & {valid}}})"
    if samples_ports:
        layout, size = sample_layout(core)
        padded = (f"{8 * (span.stop - span.start)}'({port.name})" for port, span in layout.items())
        outputs["port_sample"] = 8 * size, f"{8 * size}'({_concatenated(padded)})"
    # A waveform must have the ports in one scope only: here if they are sampled, and else in the core.
    inputs = {port.name: _input_value(core, port) for port in ports if port.is_input}
    wired, direct = (inputs, {}) if samples_ports else ({}, inputs)
    declared = "".join(f",\n  output [{bits - 1}:0] {name}" for name, (bits, _) in outputs.items())
    lines = [
        f"module {TOP}(",
        f"  input clk, input resetn, input in_valid, input out_ready, input [{width - 1}:0] beat_in{declared});",
        *(f"  wire [{port.width - 1}:0] {port.name};" for port in ports if port.name not in direct),
        *(f"  assign {name} = {value};" for name, value in wired.items()),
        f"  {core.name} dut({', '.join(f'.{port.name}({direct.get(port.name, port.name)})' for port in ports)});",
        *(f"  assign {name} = {value};" for name, (_, value) in outputs.items()),
    ]
    return "\n".join([*lines, "endmodule\n"])
