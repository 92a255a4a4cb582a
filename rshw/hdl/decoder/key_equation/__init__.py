"""The systolic array that solves the key equation. docs/algorithm.md derives it.

`euclid.py`, `scalars.py` and `divider.py` are the recurrence, and `schedule.py` gives it one step in each cycle.
`folded.py` and `interleaved.py` are the other schedules, and `erasures.py` and `runtime.py` add steps before Euclid's
first. `../solver.py` chooses among them.
"""
