"""The frame synchronizer. Start at `synchronizer.py`."""
