"""How a core's RTL is written. The hardware is the same either way."""

from dataclasses import dataclass

from rshw.errors import unknown

LANGUAGES = ("verilog", "vhdl")


@dataclass(frozen=True)
class Style:
    language: str = "verilog"
    #: Whether each module has a file of its own.
    split: bool = False

    def __post_init__(self) -> None:
        if self.language not in LANGUAGES:
            raise unknown("language", self.language, LANGUAGES)

    @property
    def is_vhdl(self) -> bool:
        return self.language == "vhdl"

    @property
    def title(self) -> str:
        return "VHDL" if self.is_vhdl else "Verilog"

    @property
    def standard(self) -> str:
        return "VHDL-93 (also valid VHDL-2008)" if self.is_vhdl else "Verilog-2005"

    @property
    def ending(self) -> str:
        return ".vhd" if self.is_vhdl else ".v"


ONE_VERILOG_FILE = Style()
