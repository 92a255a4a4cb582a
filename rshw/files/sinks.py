"""The former home of two functions of `rshw.output`."""

from rshw.output import keep_partial, open_output

__all__ = ["keep_partial", "open_output"]
