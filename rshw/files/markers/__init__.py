"""Finding frames in a raw capture by their sync markers.

A full-length code is cyclic, so a block that is taken a few symbols early or late also decodes, to the wrong data.
A frame's alignment therefore comes from markers alone, and decoding only ranks the alignments that markers support.
docs/ccsds.md describes the search, and the faults that cannot be detected.
"""
