"""Reed–Solomon codes and the concatenated code by libfec alone, as an oracle."""

import ctypes
import ctypes.util
from contextlib import contextmanager

import numpy as np

from tests.support import missing

_TAIL = 6
#: The standards' table, written out again so that the oracle shares nothing with rshw.
PUNCTURING = {
    "1/2": ("1", "1"), "2/3": ("10", "11"), "3/4": ("101", "110"), "5/6": ("10101", "11010"),
    "7/8": ("1000101", "1111010"),
}  # fmt: skip


def _pointer(array):
    return array.ctypes.data_as(ctypes.c_void_p)


class _Code:
    """In the wire's basis, by libfec's own tables."""

    def __init__(self, library, handle, checks, dual):
        self._library, self._handle, self._checks = library, handle, checks
        tables = (np.array((ctypes.c_ubyte * 256).in_dll(library, name)) for name in ("Taltab", "Tal1tab"))
        self._to_wire, self._from_wire = tables if dual else [np.arange(256, dtype=np.uint8)] * 2

    def encode(self, message):
        checks = np.zeros(self._checks, np.uint8)
        self._library.encode_rs_char(self._handle, _pointer(self._from_wire[message]), _pointer(checks))
        return np.append(message, self._to_wire[checks]).astype(np.uint16)

    def decode(self, word):
        """The word and its count, or -1. libfec may also count roots among the symbols that were not sent."""
        elements = self._from_wire[word]
        count = self._library.decode_rs_char(self._handle, _pointer(elements), None, 0)
        good = 0 <= 2 * count <= self._checks and count == np.count_nonzero(self._to_wire[elements] != word)
        return (self._to_wire[elements], count) if good else (word, -1)


class Libfec:
    def __init__(self):
        if not (path := ctypes.util.find_library("fec")):
            missing("libfec")
        self._library = ctypes.CDLL(path)
        self._library.create_viterbi27.restype = ctypes.c_void_p
        self._library.set_viterbi27_polynomial((ctypes.c_int * 2)(0x4F, -0x6D))

    @contextmanager
    def code(self, poly, first_root, step, checks, n, dual):
        self._library.init_rs_char.restype = ctypes.c_void_p
        handle = ctypes.c_void_p(self._library.init_rs_char(8, poly, first_root, step, checks, 255 - n))
        yield _Code(self._library, handle, checks, dual)
        self._library.free_rs_char(handle)

    @staticmethod
    def depunctured(levels, rate, bits):
        """The symbols of CCSDS's rate 1/2 for so many bits, with zeros for those that were not sent."""
        sent = np.resize([flag == "1" for pair in zip(*PUNCTURING[rate], strict=True) for flag in pair], 2 * bits)
        full = np.zeros(2 * bits, np.float32)
        full[sent] = levels[: sent.sum()]
        return full if rate == "1/2" else full * np.resize(np.float32([1, -1]), len(full))

    @staticmethod
    def soft_bytes(levels):
        return np.clip(np.rint(127.5 + 32 * np.append(levels, np.zeros(2 * _TAIL))), 0, 255).astype(np.uint8)

    def viterbi(self, levels):
        """The bytes in symbols of size 1, by way of eight bits each."""
        return self.viterbi_of_bytes(self.soft_bytes(levels))

    def viterbi_of_bytes(self, soft):
        bits, library = len(soft) // 2 - _TAIL, self._library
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
