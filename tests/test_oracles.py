"""Both engines against other people's decoders."""

import ctypes
import ctypes.util
from dataclasses import asdict

import numpy as np
import pytest
import reedsolo

from rshw import catalog
from rshw.engines.select import open_engine
from rshw.model.rs.noise import add_errors
from tests.support import as_arrays, codewords, missing, on_engines, random_code


@pytest.fixture(scope="module")
def libfec():
    if not (path := ctypes.util.find_library("fec")):
        missing("libfec")
    library = ctypes.CDLL(path)
    library.init_rs_int.restype = ctypes.c_void_p
    return library


def pointer(array):
    return array.ctypes.data_as(ctypes.c_void_p)


def damaged(rng, code, sent):
    return np.array(
        [add_errors(rng, word[None], at % (code.t + 5), code.symbol_bits)[0] for at, word in enumerate(sent)]
    )


#: Each costs two Verilator builds. The other codes differ from these only in their constants.
IN_HARDWARE = ("rs255-223", "ccsds", "ccsds-e8", "dvb", "g709", "kr4")


@pytest.mark.parametrize(
    ("name", "engine"), [*((name, "model") for name in catalog if name not in IN_HARDWARE), *on_engines(IN_HARDWARE, 1)]
)
def test_the_catalog_against_libfec(libfec, name, engine, rng):
    code = catalog[name]
    bits, fill = code.symbol_bits, code.field.order - code.n
    rs = ctypes.c_void_p(
        libfec.init_rs_int(bits, code.field_poly, code.first_root, code.root_step, code.parity_symbols, fill)
    )
    to_wire = from_wire = np.arange(code.field.size, dtype=np.uintc)
    if code.basis == "dual":  # libfec's own tables
        tables = ((ctypes.c_ubyte * 256).in_dll(libfec, table) for table in ("Taltab", "Tal1tab"))
        to_wire, from_wire = (np.array(table).astype(np.uintc) for table in tables)

    messages = rng.integers(0, code.field.size, (100, code.k), np.uint16)
    with open_engine(engine, {"code": name, "encoder": True}) as encoder:
        sent = np.array(encoder.encode(list(messages)))
    for message, word in zip(messages, sent, strict=True):
        data, checks = from_wire[message], np.zeros(code.parity_symbols, np.uintc)
        libfec.encode_rs_int(rs, pointer(data), pointer(checks))
        assert word.tolist() == [*message, *to_wire[checks]]

    words = damaged(rng, code, sent)
    with open_engine(engine, {"code": name}) as decoder:
        data, counts = as_arrays(decoder.decode(list(words)))
    for word, ours, count in zip(words, data, counts, strict=True):
        theirs = from_wire[word]
        assert count == max(-1, libfec.decode_rs_int(rs, pointer(theirs), None, 0))
        assert ours.tolist() == (to_wire[theirs] if count >= 0 else word)[: code.k].tolist()


@pytest.mark.parametrize(("bits", "engine"), on_engines([4, 6, 8], 1))
def test_random_codes_with_erasures_against_reedsolo(bits, engine, rng):
    code = random_code(rng, bits)
    oracle = reedsolo.RSCodec(
        code.parity_symbols, code.field.order, code.first_root, code.field_poly, code.beta(1), bits
    )
    sent = codewords(rng, code, 60)
    words, erased = sent.copy(), np.zeros(sent.shape, bool)
    for at, word in enumerate(words):
        assert list(oracle.encode(word[: code.k].tolist())) == word.tolist()
        erasures = at % (code.parity_symbols + 1)
        places = rng.permutation(code.n)[: erasures + (code.parity_symbols - erasures) // 2]
        word[places] ^= rng.integers(1, code.field.size, len(places), np.uint16)
        erased[at, places[:erasures]] = True
    with open_engine(engine, {**asdict(code), "erasures": True}) as decoder:
        data, _ = as_arrays(decoder.decode(list(words), list(erased)))
    for word, flags, ours in zip(words.tolist(), erased, data.tolist(), strict=True):
        assert ours == list(oracle.decode(word, erase_pos=np.flatnonzero(flags).tolist())[0])
