from argparse import ArgumentParser, Namespace

from rshw.model.rs.catalog import catalog, origins


def add_arguments(parser: ArgumentParser) -> None:
    """This command takes no arguments."""


def run(args: Namespace) -> int:
    row = "{:10} {:12} {:>2} {:>6} {:>10} {:>4}  {:13} {}".format
    print(row("name", "code", "t", "field", "first root", "step", "basis", "origin"))
    for name, code in catalog.items():
        poly = hex(code.field_poly)
        print(row(name, str(code), code.t, poly, code.first_root, code.root_step, code.basis, origins[name]))
    return 0
