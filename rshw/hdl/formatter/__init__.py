"""The formatter, which only a core whose format is set at run time has. Start at `top.py`."""
