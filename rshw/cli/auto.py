"""`decode --auto`: the options that the search finds, in place of those that were not given."""

from argparse import Namespace
from dataclasses import replace
from typing import Any

from rshw.cli.terminal import say
from rshw.core.option_table import in_group
from rshw.core.options import Options, coding_from, given_options
from rshw.errors import RshwError
from rshw.files.blocks import Layout
from rshw.files.diagnostics import nothing_fits
from rshw.files.link_search.flags import flags_for
from rshw.files.link_search.search import find_link
from rshw.files.streams import Source
from rshw.model.rs.catalog import catalog


def _agrees(layout: Layout, args: Namespace, given: Options) -> bool:
    """Whether a layout has every option that the user has given."""
    own = layout.options
    if "code" in given:
        roots = ("field_poly", "first_root", "root_step")
        given = {key: getattr(catalog[given["code"]], key) for key in roots} | dict(given)
    of_file = {"format": layout.format, "bit_order": "lsb" if layout.lsb_first else "msb"}
    return all(
        own[key] == (value.upper() if key == "asm" else value) for key, value in given.items() if key in own
    ) and all(getattr(args, key) in (None, value) for key, value in of_file.items())


def found_link(args: Namespace, options: Options, layout: Layout, source: Source) -> tuple[dict[str, Any], Layout]:
    """The options and the layout to decode with. It is an error if no link fits, or more than one."""
    given = given_options(options)
    found = find_link(layout, source, is_allowed=lambda other: _agrees(other, args, given))
    if not found.layouts:
        raise RshwError(f"--auto found no link with which {source.name} decodes{nothing_fits(layout, source.head)}")
    if found.layouts[1:]:
        choices = "; or ".join(map(flags_for, found.layouts))
        advice = "add the option that tells them apart"
        cause = f"{len(found.layouts)} links fit {source.name}, and its data does not show which is right"
        raise RshwError(f"{cause}: {choices}; {advice}")
    (layout,) = found.layouts
    say(f"found the link: {flags_for(layout)}")
    for other in found.ruled_out:
        randomizer = other.block_format.randomizer
        say(f"it decodes with --randomizer {randomizer} too, but only with the options above {found.reason}")
    kept = {key: value for key, value in given.items() if key not in in_group("code")}
    return kept | layout.options, replace(layout, coding=coding_from(kept | layout.options))
