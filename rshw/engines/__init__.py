"""Engines run data through a core: in the golden model, in a simulator or on a board."""
