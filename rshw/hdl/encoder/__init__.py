"""The systematic Reed–Solomon encoder. Start at `top.py`."""
