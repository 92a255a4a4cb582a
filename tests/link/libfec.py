"""The concatenated code by libfec alone, as an oracle."""

import ctypes
import ctypes.util

import numpy as np

from tests.support import missing

_TAIL = 6


def _pointer(array):
    return array.ctypes.data_as(ctypes.c_void_p)


class Libfec:
    def __init__(self):
        if not (path := ctypes.util.find_library("fec")):
            missing("libfec")
        self._library = ctypes.CDLL(path)
        self._library.create_viterbi27.restype = ctypes.c_void_p
        self._library.set_viterbi27_polynomial((ctypes.c_int * 2)(0x4F, -0x6D))

    def viterbi(self, levels):
        """The bytes in symbols of size 1, by way of eight bits each."""
        soft = np.clip(np.rint(127.5 + 32 * np.append(levels, np.zeros(2 * _TAIL))), 0, 255).astype(np.uint8)
        bits, library = len(levels) // 2, self._library
        decoder, data = ctypes.c_void_p(library.create_viterbi27(bits)), np.zeros(bits // 8, np.uint8)
        library.init_viterbi27(decoder, 0)
        library.update_viterbi27_blk(decoder, _pointer(soft), bits + _TAIL)
        library.chainback_viterbi27(decoder, _pointer(data), bits, 0)
        library.delete_viterbi27(decoder)
        return data

    def decoded(self, block, depth):
        """The data of a derandomized CCSDS block and the symbols changed, or None."""
        words = np.ascontiguousarray(block.reshape(-1, depth).T)
        counts = [self._library.decode_rs_ccsds(_pointer(word), None, 0, 255 - len(word)) for word in words]
        return (words.T[:-32].tobytes(), sum(counts)) if min(counts) >= 0 else None
