"""The core as an IP-XACT component, in the schema of IEEE 1685-2014."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from rshw.core.bus import ADDRESS_BITS, WORD_BITS, Apb, AxiLite
from rshw.core.description import Core
from rshw.core.ports import Port, ports_of
from rshw.core.registers import Behaviour, RegisterField, register_map
from rshw.core.style import Style
from rshw.flow.package.integration import description, vlnv

_NAMESPACE = "http://www.accellera.org/XMLSchema/IPXACT/1685-2014"
_VIEW, _MEMORY_MAP = "rtl", "registers"


class _BusType(NamedTuple):
    """One of Arm's bus definitions. Its abstraction definition has the suffix `_rtl`."""

    name: str
    version: str
    #: The logical names of the clock and of the reset.
    clock: str = "ACLK"
    reset: str = "ARESETn"


_AXI4_STREAM = _BusType("AXI4Stream", "r0p0_1")
_REGISTER_BUSES = {AxiLite: _BusType("AXI4", "r0p0_0"), Apb: _BusType("APB4", "r0p0_0", "PCLK", "PRESETn")}
_ACCESS = {
    Behaviour.CONSTANT: "read-only",
    Behaviour.STATUS: "read-only",
    Behaviour.STORED: "read-write",
    Behaviour.STICKY: "read-write",
    Behaviour.COMMAND: "write-only",
}


def _add(parent: Element, path: str, text: object = None, attributes: Mapping[str, str] | None = None) -> Element:
    """Add new elements, one within the other, as `path` names them. Returns the innermost, which gets the rest."""
    for tag in path.split("/"):
        parent = SubElement(parent, f"ipxact:{tag}")
    parent.attrib.update(attributes or {})
    parent.text = None if text is None else str(text)
    return parent


def _add_interface(interfaces: Element, name: str, mode: str, kind: _BusType, ports: Sequence[Port]) -> Element:
    """The interface of the ports whose names begin with `name`. The rest of such a name is the logical port's.

    Returns the element of its `mode`.
    """
    bus = {"vendor": "amba.com", "library": "AMBA4", "name": kind.name, "version": kind.version}
    interface = _add(interfaces, "busInterface")
    _add(interface, "name", name)
    _add(interface, "busType", attributes=bus)
    abstraction = _add(interface, "abstractionTypes/abstractionType")
    _add(abstraction, "abstractionRef", attributes={**bus, "name": f"{bus['name']}_rtl"})
    own = {port.name.removeprefix(f"{name}_").upper(): port.name for port in ports if port.name.startswith(f"{name}_")}
    port_maps = _add(abstraction, "portMaps")
    for logical, physical in ({kind.clock: "aclk", kind.reset: "aresetn"} | own).items():
        port_map = _add(port_maps, "portMap")
        _add(port_map, "logicalPort/name", logical)
        _add(port_map, "physicalPort/name", physical)
    return _add(interface, mode)


def _add_field(register: Element, field: RegisterField) -> None:
    element = _add(register, "field")
    _add(element, "name", field.name)
    _add(element, "description", field.meaning)
    _add(element, "bitOffset", field.low)
    _add(element, "resets/reset/value", f"'h{field.reset:x}")
    _add(element, "bitWidth", field.width)
    _add(element, "volatile", "true" if field.behaviour in (Behaviour.STATUS, Behaviour.STICKY) else "false")
    _add(element, "access", _ACCESS[field.behaviour])
    if field.behaviour == Behaviour.STICKY:
        _add(element, "modifiedWriteValue", "oneToClear")


def _add_memory_map(component: Element, core: Core) -> None:
    memory_map = _add(component, "memoryMaps/memoryMap")
    _add(memory_map, "name", _MEMORY_MAP)
    block = _add(memory_map, "addressBlock")
    for tag, text in {"name": _MEMORY_MAP, "baseAddress": 0, "range": 1 << ADDRESS_BITS, "width": WORD_BITS}.items():
        _add(block, tag, text)
    _add(block, "usage", "register")
    for register in register_map(core).values():
        element = _add(block, "register")
        _add(element, "name", register.name)
        _add(element, "description", register.description)
        _add(element, "addressOffset", f"'h{register.address:x}")
        _add(element, "size", WORD_BITS)
        for field in register.fields:
            _add_field(element, field)


def _add_port(ports: Element, port: Port) -> None:
    element = _add(ports, "port")
    _add(element, "name", port.name)
    _add(element, "description", port.meaning)
    wire = _add(element, "wire")
    _add(wire, "direction", "in" if port.is_input else "out")
    if port.width > 1:
        vector = _add(wire, "vectors/vector")
        _add(vector, "left", port.width - 1)
        _add(vector, "right", 0)


def _add_model(component: Element, core: Core, style: Style) -> None:
    model = _add(component, "model")
    view = _add(model, "views/view")
    _add(view, "name", _VIEW)
    _add(view, "componentInstantiationRef", _VIEW)
    instantiation = _add(model, "instantiations/componentInstantiation")
    _add(instantiation, "name", _VIEW)
    _add(instantiation, "language", style.language)
    _add(instantiation, "moduleName", core.name)
    _add(instantiation, "fileSetRef/localName", _VIEW)
    ports = _add(model, "ports")
    for port in ports_of(core):
        _add_port(ports, port)


def ipxact_component(core: Core, style: Style, files: Sequence[str]) -> str:
    """`files` are the RTL's, in compile order."""
    component = Element("ipxact:component", {"xmlns:ipxact": _NAMESPACE})
    for tag, text in vlnv(core).items():
        _add(component, tag, text)
    interfaces = _add(component, "busInterfaces")
    _add_interface(interfaces, "s_axis", "slave", _AXI4_STREAM, ports_of(core))
    _add_interface(interfaces, "m_axis", "master", _AXI4_STREAM, ports_of(core))
    if bus := core.system.bus:
        slave = _add_interface(interfaces, bus.prefix, "slave", _REGISTER_BUSES[type(bus)], ports_of(core))
        _add(slave, "memoryMapRef", attributes={"memoryMapRef": _MEMORY_MAP})
        _add_memory_map(component, core)
    _add_model(component, core, style)
    file_set = _add(component, "fileSets/fileSet")
    _add(file_set, "name", _VIEW)
    for name in files:
        file = _add(file_set, "file")
        _add(file, "name", name)
        _add(file, "fileType", "vhdlSource-93" if style.is_vhdl else "verilogSource")
    _add(component, "description", description(core))
    indent(component)
    return tostring(component, "unicode") + "\n"
