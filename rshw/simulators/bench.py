"""The Verilog wrapper that gives every core the same ports, for the C++ loops."""

from collections.abc import Mapping, Sequence

from rshw.core.beats import beat_type, lane_offsets
from rshw.core.description import Core
from rshw.core.ports import Port, beat_ports, port_names, ports_of
from rshw.hdl.link.chain import probe_records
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
    width = 8 * beat_type(core).itemsize

    def joined(parts: list[str]) -> str:
        return "{" + ", ".join(reversed(parts)) + "}"

    inputs = {"aclk": "clk", "aresetn": "resetn", "s_axis_tvalid": "in_valid", "m_axis_tready": "out_ready"}
    for port in beat_ports(core, is_input=True):
        offsets = lane_offsets(core, port)
        if port.is_keep:
            inputs[port.name] = joined([f"beat_in[{at}]" for at in offsets for _ in range(port.stride)])
        else:
            inputs[port.name] = joined([f"beat_in[{at} +: {port.stride}]" for at in offsets])
    # Each word of the record is 16 bits. A core with one lane has no `tkeep`, and its lane is always kept.
    words = dict.fromkeys(range(0, width, 16), "16'd0") | {32 * core.codec.lanes: "16'd1"}
    for port in beat_ports(core, is_input=False):
        offsets, starts = lane_offsets(core, port), range(0, port.width, port.stride)
        if port.is_keep:
            words[offsets[0]] = f"16'({joined([f'{port.name}[{start}]' for start in starts])})"
        else:
            words |= {
                at: f"16'({port.name}[{start} +: {port.stride}])" for at, start in zip(offsets, starts, strict=True)
            }
    flag = next((name for name in ("locked", "cfg_error") if name in port_names(core)), "1'b0")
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
        wires = "".join(f"  wire [{pin.width - 1}:0] {pin.name};\n" for pin in ports_of(core))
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
  assign beat_out = {joined(list(words.values()))};
  assign upsets = {"{upset_uncorrectable, upset_corrected}" if core.hardening.flight else "2'd0"};
  assign flag = {flag};
{probe_wires}endmodule
"""
