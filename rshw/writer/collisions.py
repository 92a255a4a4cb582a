"""The simulation-only check of a RAM that has the attribute `no_rw_check`.

The attribute promises synthesis that the RAM is never read at the address that is being written. Without the check, a
simulator would return the old word in such a cycle, while the real RAM may return anything.
"""

from typing import NamedTuple

from rshw.writer.form import Expr, Module, Net, Process, Word, assignments, free_name
from rshw.writer.simplify import ONE, ZERO, chained, compare

#: The failure message, which follows the RAM's name.
MESSAGE = "is read at the address that is being written"


class CollisionCheck(NamedTuple):
    label: str
    ram: Net
    clock: Expr
    #: High in a cycle in which the RAM is read at the address that is being written.
    collision: Expr

    @property
    def note(self) -> str:
        return (
            f"For simulation only. The attribute no_rw_check promises that {self.ram.name} is never read at the "
            "address that is being written. The simulation fails if that happens."
        )


def _collision(ports: Process) -> Expr:
    reads, writes = [], []
    for access, (*enables, _, _) in assignments(ports.body):
        if isinstance(access.target, Word):
            writes.append((access.target.address, enables))
        elif isinstance(access.value, Word):
            reads.append((access.value.address, enables))
    cases = (
        chained("&", filter(None, [*writing, *reading, compare("==", write_address, read_address)]), ONE)
        for write_address, writing in writes
        for read_address, reading in reads
    )
    return chained("|", cases, ZERO)


def collision_checks(module: Module) -> list[CollisionCheck]:
    taken = module.names
    return [
        CollisionCheck(free_name("collision_check", taken), item.memory, item.clock, _collision(item))
        for item in module.body
        if isinstance(item, Process) and item.clock and item.memory and "no_rw_check" in item.memory.attributes
    ]
