from argparse import ArgumentParser, Namespace

from rshw.core.options import as_flags
from rshw.model.link.catalog import links


def add_arguments(parser: ArgumentParser) -> None:
    """This command takes no arguments."""


def run(args: Namespace) -> int:
    width = max(map(len, links)) + 2
    for name, link in links.items():
        print(f"{name:{width}}{link.description}\n{'':{width}}{' '.join(as_flags(link.options))}")
    return 0
