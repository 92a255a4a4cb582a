from argparse import ArgumentParser, Namespace

from rshw.flow.boards import boards


def add_arguments(parser: ArgumentParser) -> None:
    """This command takes no arguments."""


def run(args: Namespace) -> int:
    for name, entry in boards().items():
        aliases = f" (also {', '.join(entry['aliases'])})" if "aliases" in entry else ""
        print(f"{name:14}{entry['about']}{aliases}")
    print(
        "Any other iCE40 or ECP5 platform goes by its import path, such as amaranth_boards.icesugar:ICESugarPlatform."
    )
    return 0
