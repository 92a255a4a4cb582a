"""The FPGAs that `rshw synth` knows, and the tools' names for each family's resources."""

from dataclasses import dataclass

#: The file under constraints/ whose techmap rule makes gates of each comparison with a constant, and the Yosys command
#: that applies it before synthesis. Yosys would otherwise spend a carry chain on each such comparison.
COMPARISON_MAP = "comparisons.techmap"
MAP_COMPARISONS = f"techmap -map {COMPARISON_MAP}"


@dataclass(frozen=True)
class Family:
    #: Yosys's synthesis command, and nextpnr's program.
    synth: str
    nextpnr: str
    #: nextpnr's names for the logic that `luts` counts, and for block RAM.
    logic: str
    ram: str
    #: The prefix of Yosys's flip-flop cell types.
    flip_flop: str
    #: The file extension of the bitstream.
    bitstream: str


ECP5 = Family("synth_ecp5 -nowidelut", "nextpnr-ecp5", "TRELLIS_COMB", "DP16KD", "TRELLIS_FF", ".bit")
ICE40 = Family("synth_ice40", "nextpnr-ice40", "ICESTORM_LC", "ICESTORM_RAM", "SB_DFF", ".bin")
GOWIN = Family("synth_gowin", "nextpnr-himbaechel-gowin", "LUT4", "BSRAM", "DFF", ".fs")


@dataclass(frozen=True)
class Device:
    family: Family
    #: nextpnr's options that select the device.
    options: tuple[str, ...]


DEVICES = {
    "ecp5-25k": Device(ECP5, ("--25k", "--package", "CABGA381", "--speed", "6")),
    "ecp5-85k": Device(ECP5, ("--85k", "--package", "CABGA381", "--speed", "6")),
    "hx8k": Device(ICE40, ("--hx8k", "--package", "ct256")),
    "up5k": Device(ICE40, ("--up5k", "--package", "sg48")),
}
