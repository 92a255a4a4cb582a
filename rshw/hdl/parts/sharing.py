"""The former home of a function of `networks.py`."""

from rshw.hdl.parts.networks import share

__all__ = ["share"]
