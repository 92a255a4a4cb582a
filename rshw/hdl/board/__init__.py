"""The design that goes on a board: the cores, a self-test, and a bridge to a host."""
