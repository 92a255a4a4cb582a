"""The Verilog wrapper that gives every core the same ports, for the C++ loops."""

from collections.abc import Mapping, Sequence

from rshw.core.beats import beat_type
from rshw.core.description import Core
from rshw.core.ports import Port, ports_of
from rshw.core.sidebands import sidebands
from rshw.hdl.probes import probe_records
from rshw.model.numbers import ceil_div


def probe_bits(core: Core, stage: str) -> int:
    """Room for a valid flag and the stage's payload, in a width that Verilator stores as 32-bit words."""
    return max(96, (probe_records(core)[stage].size // 32 + 1) * 32)


def sample_layout(core: Core) -> tuple[dict[Port, slice], int]:
    """The bytes of each pin in `port_sample`, and the size of that in bytes: three or more of Verilator's words."""
    layout, size = {}, 0
    for pin in ports_of(core):
        if not pin.is_input or pin.name == "m_axis_tready":
            layout[pin] = slice(size, size := size + ceil_div(pin.width, 8))
    return layout, max(12, 4 * ceil_div(size, 4))


def bench_verilog(core: Core, probes: Mapping[str, Sequence[str]], *, samples_ports: bool = False) -> str:
    """`beat_in` and `beat_out` are records of `beat_type`. `probes` are those of the core's `Export`.

    `flag` is `locked` or `cfg_error`, if the core has one of them. With `samples_ports`, every pin has a wire of its
    name here, and `port_sample` has all the bits of the outputs.
    """
    lanes, width = core.lanes, 8 * beat_type(core).itemsize
    lane_bytes, status = core.lane_bits // 8, 0 if core.encoder else 1 + core.count_bits

    def joined(parts: list[str]) -> str:
        return "{" + ", ".join(reversed(parts)) + "}"

    def field(offset: int, bits: int) -> str:
        return joined([f"beat_in[{offset + 16 * lane} +: {bits}]" for lane in range(lanes)])

    def spread(name: str, bits: int) -> list[str]:
        return [f"16'({name}[{bits * lane} +: {bits}])" if bits else "16'd0" for lane in range(lanes)]

    kept = joined([f"m_axis_tkeep[{lane * lane_bytes}]" for lane in range(lanes)]) if lanes > 1 else "1"
    out = [*spread("m_axis_tdata", core.output_bits), *spread("m_axis_tuser", status), f"16'({kept})"]
    inputs = {
        "aclk": "clk",
        "aresetn": "resetn",
        "s_axis_tdata": field(0, core.input_bits),
        "s_axis_tuser": field(16 * lanes, 1),
        "s_axis_tkeep": joined([f"beat_in[{32 * lanes + at // lane_bytes}]" for at in range(lanes * lane_bytes)]),
        "s_axis_tlast": f"beat_in[{32 * lanes + 16}]",
        "s_axis_tvalid": "in_valid",
        "m_axis_tready": "out_ready",
    }
    out.append("16'(m_axis_tlast)")
    for each in sidebands(core):
        if each.is_input:
            inputs[each.port] = f"beat_in[{16 * len(out)} +: {each.bits}]"
        out += ["16'd0"] if each.is_input else spread(each.port, each.stride)[: each.parts]
    out += ["16'd0"] * (width // 16 - len(out))
    flag = "locked" if core.receiver else "cfg_error" if "cfg_error" in core.port_names else "1'b0"
    wires = "".join(f"  wire [{pin.width - 1}:0] {pin.name};\n" for pin in ports_of(core) if not pin.is_input)
    ports = ", ".join(f".{pin.name}({inputs.get(pin.name, pin.name)})" for pin in ports_of(core))
    probe_ports = probe_wires = ""
    for index, (stage, nets) in enumerate(probes.items()):
        bits = probe_bits(core, stage)
        probe_ports += f",\n  output [{bits - 1}:0] probe{index}"
        *payload, moving, valid = (net if net[0].isdigit() else f"dut.{net}" for net in nets)
        probe_wires += f"  assign probe{index} = {bits}'({{{', '.join(payload)}, {moving} & {valid}}});\n"
    if samples_ports:
        layout, size = sample_layout(core)
        wires = "".join(f"  wire {pin.range} {pin.name};\n" for pin in ports_of(core))
        wires += "".join(f"  assign {pin.name} = {inputs[pin.name]};\n" for pin in ports_of(core) if pin.is_input)
        ports = ", ".join(f".{pin.name}({pin.name})" for pin in ports_of(core))
        padded = [f"{8 * (place.stop - place.start)}'({pin.name})" for pin, place in layout.items()]
        probe_ports += f",\n  output [{8 * size - 1}:0] port_sample"
        probe_wires += f"  assign port_sample = {8 * size}'({joined(padded)});\n"
    return f"""\
module rshw_bench(
  input clk, input resetn, input in_valid, input out_ready, input [{width - 1}:0] beat_in,
  output in_ready, output out_valid, output [{width - 1}:0] beat_out,
  output [1:0] upsets, output flag{probe_ports});
{wires}  {core.name} dut({ports});
  assign in_ready = s_axis_tready;
  assign out_valid = m_axis_tvalid;
  assign beat_out = {joined(out)};
  assign upsets = {"{upset_uncorrectable, upset_corrected}" if core.flight else "2'd0"};
  assign flag = {flag};
{probe_wires}endmodule
"""
