"""The hardware of a link: a file for each stage, named as in `model/link/`. Start at `part.py`, then `chain.py`."""
