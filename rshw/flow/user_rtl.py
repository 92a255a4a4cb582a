"""The user's own RTL files, read once and prepared for Verilator, Yosys and GHDL.

The tools never see the user's file names. They get copies under plain names, in which each `include` leads to another
copy. So no file name can be mistaken for an option, and a result depends only on the copies.
"""

import codecs
import copy
import hashlib
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path

from rshw.core.description import Core
from rshw.core.ports import port_names, ports_of
from rshw.errors import RshwError
from rshw.flow.conditional_text import synthesis_reading

MAX_FILE_BYTES = 1 << 28
_VHDL_ENDINGS = (".vhd", ".vhdl", ".vho")
_COMMENT_OR_STRING = r'//[^\n]*|/\*.*?\*/|"(?:\\.|[^"\\\n])*"|\\\S+'
_INCLUDE = re.compile(rf'{_COMMENT_OR_STRING}|`include\b[ \t]*(?:"(?P<quoted>[^"\n]*)"|(?P<other>\S*))', re.DOTALL)
_MODULE = re.compile(rf"{_COMMENT_OR_STRING}|\b(?:macro)?module\s+\\?(?P<name>[\w$]+)", re.DOTALL)
_ENTITY = re.compile(r"--[^\n]*|/\*.*?\*/|\bentity\s+(?P<name>\w+)\s+is\b", re.DOTALL | re.IGNORECASE)
_VHDL_BODY = re.compile(
    r"--[^\n]*|/\*.*?\*/|\barchitecture\s+\w+\s+of\s+(\w+)\s+is\b|\b(package\s+(?:body\s+)?\w+)\s+is\b",
    re.DOTALL | re.IGNORECASE,
)
_REACHES_OTHER_FILES = re.compile(r"`(define|undef|include)|\b(bind|package|typedef)\b")
_BLACK_BOX = re.compile(r"^\(\*[^*\n]*\bblackbox\b[^*\n]*\*\)\s*module\b.*?\bendmodule\b", re.DOTALL | re.MULTILINE)


def _without_black_boxes(verilog: str) -> str:
    """Yosys's libraries declare some cells with no behaviour. Such a cell must not hide a model in another file."""

    def dropped(box: re.Match[str]) -> str:
        return box[0] if re.search(r"\b(assign|always)", box[0]) else "\n" * box[0].count("\n")

    return _BLACK_BOX.sub(dropped, verilog)


class UserRtl:
    """Verilog or VHDL files in which `top` is the core's top module."""

    def __init__(self, paths: Sequence[Path], top: str) -> None:
        languages = {path.suffix.lower() in _VHDL_ENDINGS for path in paths}
        if len(languages) > 1:
            raise RshwError("--rtl takes Verilog or VHDL, but not both together")
        self.top, self.is_vhdl = top, languages.pop()
        #: The SHA-256 of every file that was read, included ones too.
        self.digests: dict[Path, str] = {}
        #: The copies by name, in the order given. Those that are only included end with `.vh`.
        self.sources: dict[str, str] = {}
        self._origins: dict[str, str] = {}
        self._included: dict[Path, str] = {}
        self._folders = [*dict.fromkeys(path.parent for path in paths), Path()]
        for path in {path.resolve(): path for path in paths}.values():
            ending = ".vhd" if self.is_vhdl else ".sv" if path.suffix.lower() in (".sv", ".svh") else ".v"
            self._copy(path, self._new_name(str(path), ending))
        self._check_names()
        if self.is_vhdl:
            self._check_vhdl_bodies()

    def as_synthesized(self) -> "UserRtl | None":
        """The same Verilog as a synthesizer reads it, if a macro or a pragma makes that another text."""
        if self.is_vhdl or not (sources := synthesis_reading(self.sources, self.top)):
            return None
        reading = copy.copy(self)
        reading.sources = sources
        return reading

    def with_users_names(self, message: str) -> str:
        """A tool's message, with the user's file names in place of the copies' names."""
        return re.sub(r"rshw_source_\d+\.\w+", lambda name: self._origins.get(name[0], name[0]), message)

    def without_unused_files(self) -> dict[str, str]:
        """The copies, less any Verilog file that only has modules which no other file names, such as a test bench."""

        def is_unused(name: str, text: str) -> bool:
            modules = set(filter(None, _MODULE.findall(text)))
            if self.is_vhdl or name.endswith(".vh") or self.top in modules or _REACHES_OTHER_FILES.search(text):
                return False
            others = [other for each, other in self.sources.items() if each != name]
            return bool(modules) and not any(module in other for module in modules for other in others)

        return {name: text for name, text in self.sources.items() if not is_unused(name, text)}

    def _new_name(self, origin: str, ending: str) -> str:
        name = f"rshw_source_{len(self._origins)}{ending}"
        self._origins[name] = origin
        return name

    def _read(self, path: Path) -> str:
        with path.open("rb") as file:
            raw = file.read(MAX_FILE_BYTES + 1)
        if len(raw) > MAX_FILE_BYTES:
            raise RshwError(f"{path}: an RTL file has at most {MAX_FILE_BYTES} bytes")
        self.digests[path] = hashlib.sha256(raw).hexdigest()
        wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        text = raw.decode("utf-16" if wide else "utf-8-sig", errors="replace")
        if "\0" in text:
            raise RshwError(f"{path} is not text, so it is neither Verilog nor VHDL")
        return text.replace("\r\n", "\n") + "\n"

    def _copy(self, path: Path, name: str) -> None:
        self.sources[name] = text = self._read(path)
        if not self.is_vhdl:
            self.sources[name] = _INCLUDE.sub(lambda found: self._include(found, path), _without_black_boxes(text))

    def _include(self, found: re.Match[str], parent: Path) -> str:
        """An `include` is looked for beside its own file, then beside the others, then in the current folder."""
        if not found.lastgroup:
            return found[0]
        wanted = found[found.lastgroup]
        places = (folder / wanted for folder in (parent.parent, *self._folders) if found.lastgroup == "quoted")
        if not (path := next((place for place in places if place.is_file()), None)):
            # It may be under an `ifdef` that is off. If not, the tool says that it cannot find it.
            return f'`include "{self._new_name(wanted, ".vh")}"'
        if path.resolve() not in self._included:
            self._included[path.resolve()] = name = self._new_name(str(path), ".vh")
            self._copy(path, name)
        return f'`include "{self._included[path.resolve()]}"'

    def _check_names(self) -> None:
        """Refuse files with no top module, or in which a tool would have to choose between two of one name."""
        homes: dict[str, dict[str, None]] = defaultdict(dict)
        for source, text in self.sources.items():
            for name in filter(None, (_ENTITY if self.is_vhdl else _MODULE).findall(text)):
                homes[name.lower() if self.is_vhdl else name][self._origins[source]] = None
        kind, found = ("entity", homes[self.top.lower()]) if self.is_vhdl else ("module", homes[self.top])
        # Other Verilog modules may be alternatives under an `ifdef`, so their duplicates are left to the tools.
        for name in homes if self.is_vhdl else [self.top]:
            if len(homes[name]) > 1:
                raise RshwError(f"the {kind} {name} is defined in both {' and '.join(list(homes[name])[:2])}")
        if not found:
            others = sorted((name for name in homes if homes[name]), key=len)[:5]
            advice = f"they have {', '.join(others)}; --name says which is the top" if others else "they have none"
            raise RshwError(f"the files of --rtl have no {kind} {self.top}: {advice}")

    def _check_vhdl_bodies(self) -> None:
        """Refuse two architectures of one entity, or a package that is there twice. The last one read would count."""
        homes: dict[str, str] = {}
        for source, text in self.sources.items():
            for entity, package in filter(any, _VHDL_BODY.findall(text)):
                unit = f"an architecture of {entity.lower()}" if entity else f"the {' '.join(package.lower().split())}"
                if unit in homes:
                    where = " and ".join(dict.fromkeys([homes[unit], self._origins[source]]))
                    raise RshwError(f"{unit} is defined twice, in {where}: keep only the one that is to be checked")
                homes[unit] = self._origins[source]


def check_ports(core: Core, ports: Mapping[str, tuple[str, int]]) -> None:
    """Refuse a top module whose `ports`, each a direction and a width, are not the core's. It may have more outputs."""
    for port in ports_of(core):
        if port.name not in ports:
            raise RshwError(f"{core.name} has no port {port.name}, which this {core.kind} needs")
        direction, width = ports[port.name]
        if direction != port.direction:
            raise RshwError(f"the port {port.name} of {core.name} is an {direction}, but must be an {port.direction}")
        if width != port.width:
            raise RshwError(f"the port {port.name} of {core.name} is {width} bits wide, but must be {port.width}")
    for name, (direction, _) in ports.items():
        if name not in port_names(core) and direction != "output":
            advice = "give the options that make it, or tie it off in a wrapper"
            raise RshwError(f"{core.name} has the {direction} {name}, which this {core.kind} has not: {advice}")
