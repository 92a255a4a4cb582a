"""The core as an IP-XACT component, in the schema of IEEE 1685-2014."""

from collections.abc import Mapping, Sequence
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from rshw.core.description import Core
from rshw.core.ports import Port, ports_of
from rshw.core.style import Style
from rshw.flow.package.integration import description, vlnv

_NAMESPACE = "http://www.accellera.org/XMLSchema/IPXACT/1685-2014"
#: Arm's bus definition of AXI4-Stream. Its abstraction definition has the suffix `_rtl`.
_AXI4_STREAM = {"vendor": "amba.com", "library": "AMBA4", "name": "AXI4Stream", "version": "r0p0_1"}
#: The ports that all the interfaces share, by their logical names.
_CLOCK_AND_RESET = {"ACLK": "aclk", "ARESETn": "aresetn"}
_VIEW = "rtl"


def _add(parent: Element, path: str, text: object = None, attributes: Mapping[str, str] | None = None) -> Element:
    """Add new elements, one within the other, as `path` names them. Returns the innermost, which gets the rest."""
    for tag in path.split("/"):
        parent = SubElement(parent, f"ipxact:{tag}")
    parent.attrib.update(attributes or {})
    parent.text = None if text is None else str(text)
    return parent


def _add_interface(interfaces: Element, name: str, mode: str, bus: Mapping[str, str], ports: Sequence[Port]) -> None:
    """The interface of the ports whose names begin with `name`. The rest of such a name is the logical port's."""
    interface = _add(interfaces, "busInterface")
    _add(interface, "name", name)
    _add(interface, "busType", attributes=bus)
    abstraction = _add(interface, "abstractionTypes/abstractionType")
    _add(abstraction, "abstractionRef", attributes={**bus, "name": f"{bus['name']}_rtl"})
    own = {port.name.removeprefix(f"{name}_").upper(): port.name for port in ports if port.name.startswith(f"{name}_")}
    port_maps = _add(abstraction, "portMaps")
    for logical, physical in (_CLOCK_AND_RESET | own).items():
        port_map = _add(port_maps, "portMap")
        _add(port_map, "logicalPort/name", logical)
        _add(port_map, "physicalPort/name", physical)
    _add(interface, mode)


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
