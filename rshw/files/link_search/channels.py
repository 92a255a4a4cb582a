"""The candidates for all that lies between the frames and the file: its format, the inner code and the modulation."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import product
from typing import Any

from rshw.errors import RshwError
from rshw.files.blocks import Layout
from rshw.files.format_detection import detect_soft_format
from rshw.files.link_search.samples import Sample
from rshw.files.streams import HEAD_BYTES
from rshw.files.trials import channel_bytes
from rshw.model.link.coding import NO_CODING
from rshw.model.link.convolutional import Lock
from rshw.model.link.phases import MODULATIONS
from rshw.model.link.puncturing import RATES
from rshw.model.link.stage import ChannelLog
from rshw.model.link.sync_marker import CCSDS_MARKER

_BPSK, _, _OQPSK = MODULATIONS


def _bit_layouts(layout: Layout, sample: Sample) -> Iterator[Layout]:
    """Each packing, bit order and byte order that the file may have, beginning with the given ones."""
    is_unpacked = layout.format == "bin" and max(sample.data[:HEAD_BYTES]) <= 1
    byte_orders = [layout.little_endian]
    if layout.symbol.itemsize > 1:
        byte_orders.append(not layout.little_endian)
    formats, bit_orders = ["bits"] if is_unpacked else [layout.format], (layout.lsb_first, not layout.lsb_first)
    for file_format, lsb_first, little in product(formats, bit_orders, byte_orders):
        if file_format in ("bin", "hex") or not lsb_first:
            yield replace(layout, format=file_format, lsb_first=lsb_first, little_endian=little)


def _formats(layout: Layout, sample: Sample) -> list[str]:
    """The formats that the sample resembles, and the given one."""
    if layout.hex:
        return [layout.format]
    head = sample.data[:HEAD_BYTES]
    if max(head) <= 1:
        return ["bits"]
    likeliest, eight_bit = detect_soft_format(head, layout.marker) or "bin", ["s8", "u8"]
    # Saturated values may be signed or unsigned, so both are tried.
    detected = eight_bit if len(set(head)) == 2 else [likeliest, *eight_bit] if likeliest in eight_bit else [likeliest]
    return list(dict.fromkeys([*detected, layout.format]))


def _inner_codes(layout: Layout, sample: Sample) -> Iterator[dict[str, Any]]:
    """The options for each rate at which node synchronization finds the inner code."""
    for rate in RATES:
        locks: list[Lock] = []
        with suppress(RshwError):  # the other options allow no inner code
            probe = layout.with_coding(convolutional=True, puncture=rate, modulation=_OQPSK)
            channel_bytes(probe, sample.as_format(layout.format), ChannelLog(locks.append))
        if phases := [lock.phase for lock in locks if lock.phase]:
            modulations = [_BPSK, _OQPSK] if any(phase.staggered for phase in phases) else [_BPSK]
            yield from ({"convolutional": True, "puncture": rate, "modulation": each} for each in modulations)


def _codings(layout: Layout, file_format: str, sample: Sample) -> Iterator[Layout]:
    """The other combinations of an inner code, a modulation and NRZ-M. The simpler ones come first."""
    plain = replace(NO_CODING, marker=layout.marker, inner_code=layout.coding.inner_code, fecf=layout.coding.fecf)
    with suppress(RshwError):  # the format does not go with the other options
        uncoded = replace(layout, format=file_format, coding=plain)
        # Markers help node synchronization, and uncoded QPSK needs them. The search tries other markers, and none, too.
        marker: dict[str, Any] = {
            "marker": layout.marker or (b"" if layout.block_format.variable_length else CCSDS_MARKER)
        }
        coded = (marker | each for each in _inner_codes(uncoded.with_coding(**marker), sample))
        for changes, nrzm in product(
            [{}, *coded, *(marker | {"modulation": each} for each in MODULATIONS[1:])], (False, True)
        ):
            with suppress(RshwError):
                if (other := uncoded.with_coding(**changes, nrzm=nrzm)) != layout:
                    yield other


def channels(layout: Layout, sample: Sample) -> Iterator[Iterator[Layout]]:
    """Groups of layouts that differ from `layout` only in their channel. The likelier groups come first."""
    yield _bit_layouts(layout, sample)
    yield from (_codings(layout, file_format, sample) for file_format in _formats(layout, sample))
