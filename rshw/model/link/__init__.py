"""The channel coding around the Reed–Solomon blocks: markers, NRZ-M and the convolutional inner code.

Each stage keeps its state from one call of `feed` to the next, so a stream may come in pieces of any size.
"""
