from tests.conftest import rng, rshw

__all__ = ["rng", "rshw"]
