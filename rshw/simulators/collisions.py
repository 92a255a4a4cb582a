"""The promise behind `no_rw_check`, for Amaranth's simulator: no RAM is read at the address that is being written."""

from amaranth.hdl import Cat, Fragment, MemoryInstance, Value


def collisions(fragment: Fragment, path: str) -> dict[str, Value]:
    """For each memory with that attribute, by its instance's path: a flag that is high when the promise is broken."""
    if isinstance(fragment, MemoryInstance) and "no_rw_check" in fragment._attrs:
        pairs = ((read, write) for read in fragment._read_ports for write in fragment._write_ports)
        return {path: Cat(read._en & write._en.any() & (read._addr == write._addr) for read, write in pairs).any()}
    found: dict[str, Value] = {}
    for index, (child, name, _) in enumerate(fragment.subfragments):
        found |= collisions(child, f"{path}.{name or index}")
    return found
