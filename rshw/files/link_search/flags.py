"""A layout that the search has found, as options and as flags."""

from dataclasses import asdict, replace
from typing import Any

from rshw.core.options import as_flags, block_format_from, coding_from
from rshw.files.blocks import CODING_OPTIONS, Layout
from rshw.files.link_search.block_formats import CCSDS_CODES, SELF_FRAMED
from rshw.model.link.catalog import links
from rshw.model.link.puncturing import RATES
from rshw.model.rs.block_format import BlockFormat
from rshw.model.rs.catalog import DEFAULT_CODE, catalog
from rshw.model.rs.code import CCSDS_POLY, Code

DEFAULT_LAYOUT = Layout(BlockFormat(catalog[DEFAULT_CODE]))


def _family(code: Code) -> Code:
    """The code at its full length, in the conventional basis."""
    return replace(code, n=code.field.order, k=code.field.order - code.parity_symbols, basis="conventional")


def _code_options(given: Code, found: Code) -> dict[str, Any]:
    options: dict[str, Any] = {}
    if _family(found) != _family(given):
        names = (name for name in (*CCSDS_CODES, *catalog) if _family(catalog[name]) == _family(found))
        options = {"code": name} if (name := next(names, None)) else asdict(found)
    if {found.n} != {given.n, catalog[options["code"]].n if "code" in options else given.n}:
        options |= {"n": found.n, "k": found.k}
    return options | ({"basis": found.basis} if found.field_poly == CCSDS_POLY else {})


def flags_for(found: Layout, given: Layout = DEFAULT_LAYOUT) -> str:
    """The flags that turn the `given` layout into the one that was `found`."""
    coding, before = found.coding, given.coding
    name = next(
        (
            name
            for name in SELF_FRAMED
            if found.link.prefix and block_format_from(links[name].options) == found.block_format
        ),
        "",
    )
    if name:
        flags, before = [f"--link {name}"], replace(coding_from(links[name].options), puncture=before.puncture)
    else:
        options = _code_options(given.block_format.code, found.block_format.code)
        flags = as_flags(options | {key: getattr(found.block_format, key) for key in ("interleave", "randomizer")})
        flags += [f"--asm {found.marker.hex().upper()}"] if found.marker else ["and no --asm"] if given.marker else []
    if found.format != given.format:
        flags.append(f"--format {found.format}")
    if found.lsb_first != given.lsb_first:
        flags.append(f"--bit-order {'lsb' if found.lsb_first else 'msb'}")
    if found.little_endian != given.little_endian:
        flags.append(f"--byte-order {'little' if found.little_endian else 'big'}")
    changes = {key: getattr(coding, key) for key in CODING_OPTIONS if getattr(coding, key) != getattr(before, key)}
    if coding.puncture != RATES[0]:
        changes.pop("convolutional", None)
    elif not coding.convolutional and changes.pop("puncture", None):
        flags.append("and no --puncture")
    return " ".join([*flags, *as_flags(changes)])
