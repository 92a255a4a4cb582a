"""What a core has only if its format is set at run time. Start at `formatter.py`."""
