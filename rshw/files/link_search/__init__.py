"""Finding the link of a recording, for `decode --auto` and for hints. Start at `search.py`.

A link counts as found only if blocks decode with it. Markers and the inner code's parity checks only narrow the search.
"""
