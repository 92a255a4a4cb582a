"""The systolic array that solves the key equation. docs/algorithm.md derives it.

`euclid.py` and `scalars.py` are the plain recurrence, and `schedule.py` gives it one step in each cycle. `folded.py`
and `two_words.py` are the other schedules, and `erasures.py` and `runtime.py` add steps before Euclid's first.
`../solver.py` chooses among them.
"""
