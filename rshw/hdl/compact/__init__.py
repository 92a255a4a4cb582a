"""The stages of a compact decoder between its input stage and its buffer. Start at `processor.py`."""
