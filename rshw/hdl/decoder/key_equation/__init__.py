"""The systolic array that solves the key equation. docs/algorithm.md derives it.

`euclid.py` and `scalars.py` are what every array has. `../solver.py` makes three choices on top of them:

- The recurrence: `dividing.py` with its `divider.py`, or `inversionless.py`.
- The schedule: one step in each cycle in `schedule.py`, or `folded.py`, or `interleaved.py`.
- Any steps before Euclid's first: `erasures.py` and `runtime.py`.
"""
