"""Move the register behind each ECP5 block RAM into that RAM, in a netlist from Yosys.

    yosys -p "synth_ecp5 -top TOP -json plain.json" SOURCES
    python THIS_FILE plain.json absorbed.json
    nextpnr-ecp5 --json absorbed.json ...

A DP16KD takes 5.8 ns to answer, or 1 ns from its own output register. Yosys cannot infer that register. This sets
REGMODE=OUTREG in place of a row of flip-flops, so the circuit does the same in every cycle. It takes only a row that
alone reads a port's data, on that port's clock, with one enable, no reset and no attribute that keeps it.

It needs nothing but Python 3.9.
"""

import json
import os
import sys
from collections import Counter
from typing import Any

Cell = dict[str, Any]
_KEEPS = ("keep", "dont_touch", "syn_preserve", "preserve", "dont_merge", "ASYNC_REG")


def _text(cell: Cell, parameter: str, default: str) -> str:
    return str(cell["parameters"].get(parameter, default)).strip()


def _enable(flop: Cell, clock: list) -> Any:
    """The enable of a flip-flop that the RAM's output register can replace, or else None."""
    pins = flop["connections"]
    plain = (
        pins["CLK"] == clock
        and pins.get("LSR", ["0"]) == ["0"]
        and [_text(flop, name, "") for name in ("CLKMUX", "LSRMUX", "REGSET")] == ["CLK", "LSR", "RESET"]
        and not any(name in flop.get("attributes", {}) for name in _KEEPS)
    )
    return {"1": "1", "CE": pins.get("CE", [None])[0]}.get(_text(flop, "CEMUX", "1")) if plain else None


def _ports(ram: Cell) -> list[str]:
    """The groups of ports that are read together. At 36 bits, port B reads through the outputs of both."""
    return ["AB"] if int(_text(ram, "DATA_WIDTH_B", "10010"), 2) == 36 else ["A", "B"]


def _absorb_port(ram: Cell, sides: str, cells: dict[str, Cell], flops: dict[Any, str], uses: Counter) -> int:
    pins, port = ram["connections"], sides[-1]
    outputs = [pin for pin in pins if pin[:2] == "DO" and pin[2] in sides and pins[pin] and uses[pins[pin][0]] > 1]
    if (
        any(uses[pins[pin][0]] > 2 or pins[pin][0] not in flops for pin in outputs)
        or any(_text(ram, f"REGMODE_{side}", "NOREG") != "NOREG" or pins[f"RST{side}"] != ["0"] for side in sides)
        or _text(ram, f"CLK{port}MUX", f"CLK{port}") != f"CLK{port}"
    ):
        return 0
    enables = {_enable(cells[flops[pins[pin][0]]], pins[f"CLK{port}"]) for pin in outputs}
    if len(enables) != 1 or None in enables:
        return 0
    for side in sides:
        ram["parameters"][f"REGMODE_{side}"] = "OUTREG"
        pins[f"OCE{side}"] = list(enables)
    for pin in outputs:
        pins[pin] = cells.pop(flops.pop(pins[pin][0]))["connections"]["Q"]
    return len(outputs)


def absorb(netlist: dict[str, Any]) -> int:
    """Change a netlist in Yosys's JSON form. Returns how many flip-flops went into RAMs."""
    absorbed = 0
    for module in netlist["modules"].values():
        cells = module.get("cells", {})
        uses = Counter(bit for cell in cells.values() for bits in cell["connections"].values() for bit in bits)
        uses.update(bit for port in module.get("ports", {}).values() for bit in port["bits"])
        flops = {cell["connections"]["DI"][0]: name for name, cell in cells.items() if cell["type"] == "TRELLIS_FF"}
        for ram in [cell for cell in cells.values() if cell["type"] == "DP16KD"]:
            absorbed += sum(_absorb_port(ram, sides, cells, flops, uses) for sides in _ports(ram))
    return absorbed


def _convert(source: str, target: str) -> None:
    if os.path.exists(target) and os.path.samefile(source, target):
        raise ValueError("the output would replace it")
    with open(source, encoding="utf-8") as file:
        netlist = json.load(file)
    absorbed, draft = absorb(netlist), f"{target}.{os.getpid()}.part"
    try:
        with open(draft, "x", encoding="utf-8") as file:
            json.dump(netlist, file)
        os.replace(draft, target)
    finally:
        if os.path.exists(draft):
            os.remove(draft)
    print(f"{absorbed} flip-flops went into block RAMs")


def main(args: list[str]) -> int:
    if len(args) != 2:
        print(__doc__ or "usage: THIS_FILE plain.json absorbed.json", file=sys.stderr)
        return 2
    try:
        _convert(*args)
    except (OSError, ValueError) as error:
        print(f"error: cannot convert {args[0]}: {error}", file=sys.stderr)
    except (KeyError, TypeError, AttributeError):
        print(f"error: {args[0]} is not a netlist from Yosys's write_json", file=sys.stderr)
    else:
        return 0
    return 2


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
