"""The steps of the textbook decoder, and of the Euclid array, on one received word, as text."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from rshw.model.rs import poly, stages
from rshw.model.rs.code import Code

ALPHABET = " ABCDEFGHIJKLMNOPQRSTUVWXYZ.,!?'"
TEXT_CODE = Code(31, 15, symbol_bits=5)
_SENT, _RECEIVED = "READ RESONANCE!", "ROAD REPAIRSCE!"


def as_text(symbols: Sequence[int]) -> str:
    return '"' + "".join(ALPHABET[symbol] for symbol in symbols) + '"'


def as_hex(symbols: Sequence[int]) -> str:
    return " ".join(f"{symbol:02x}" for symbol in symbols)


def text_example() -> Iterator[str]:
    """`explain` for a short sentence with eight symbol errors."""
    sent = TEXT_CODE.encode(map(ALPHABET.index, _SENT))
    received = [*map(ALPHABET.index, _RECEIVED), *sent[TEXT_CODE.k :]]
    received[18] ^= 9
    received[27] ^= 22
    yield f"Each 5-bit symbol is a character of {as_text(range(len(ALPHABET)))}."
    yield from explain(TEXT_CODE, received, sent=sent, show=as_text)


def _columns(table: Sequence[Sequence[str]]) -> Iterator[str]:
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    return ("   " + " | ".join(map(str.ljust, cells, widths)).rstrip() for cells in table)


def _array_steps(
    code: Code, syndromes: Sequence[int], erased: Sequence[bool], power: Callable[[int], str]
) -> Iterator[str]:
    """The scalars of the hardware's recurrence, step by step."""
    positions, count = np.arange(len(erased))[::-1], sum(erased)
    locators = stages.inverse_locators(code, positions, np.array([erased])) if count else None
    table, leading = [("step", "d", "q", "δ after", "")], syndromes[-1]
    for number, state in enumerate(stages.euclid_steps(code, np.array([syndromes], np.uint16), locators), 1):
        remark = "erasure: B = B' + q·B" if number <= count else "swap: A = B', a = d" if state.swapped[0] else ""
        table.append((str(number), power(leading), power(state.factor[0]), str(state.delta[0]), remark))
        leading, delta = state.b[0, 0], state.delta[0]
    yield "   The array divides one coefficient at a time. A step cancels the leading coefficient d of the dividend B"
    yield "   against that of the divisor A, which is a: B = B' + q·A, where q = d/a and B' is B without d."
    yield "   δ is the divisor's degree minus the dividend's."
    yield from _columns(table)
    roots = (code.parity_symbols + count - delta) // 2
    yield f"   The error locator must have {roots} roots." if delta >= 0 else "   δ < 0, so the word is uncorrectable."


def explain(
    code: Code,
    word: Sequence[int],
    erasures: Sequence[int] = (),
    *,
    sent: Sequence[int] | None = None,
    show: Callable[[Sequence[int]], str] = as_hex,
) -> Iterator[str]:
    """The lines of the explanation. `sent` is the true codeword, if known, and `show` formats symbols."""
    gf, trace, parity_symbols = code.field, code.trace(word, erasures), code.parity_symbols

    def power(value: int) -> str:
        return f"α^{gf.log[value]}" if value else "0"

    def polynomial(values: Sequence[int]) -> str:
        return " ".join(str(gf.log[value]) if value else "-" for value in values[::-1]) or "-"

    def data_and_parity(symbols: Sequence[int]) -> str:
        return f"{show(symbols[:-parity_symbols])}  parity {show(symbols[-parity_symbols:])}"

    yield f"{code} over GF({gf.size}), field polynomial {gf.poly:#x}, corrects {code.t} errors."
    yield "A polynomial is written as the logarithms of its coefficients to base α, highest degree first; - is zero."
    yield ""
    if sent:
        wrong = [index for index, (a, b) in enumerate(zip(sent, word, strict=True)) if a != b]
        yield f"sent      {data_and_parity(sent)}"
        yield f"the channel makes {len(wrong)} errors, at {', '.join(map(str, wrong))}"
    yield f"received  {data_and_parity(word)}"

    yield ""
    yield "1. Syndromes: the received word evaluated at each root of the generator. All are zero for a codeword."
    for start in range(0, parity_symbols, 8):
        row = range(start, min(start + 8, parity_symbols))
        yield "   " + "".join(f"S{j + 1} = {power(trace.syndromes[j])}".ljust(13) for j in row).rstrip()

    yield ""
    first_remainder = "S(x) times the erasure locator" if erasures else "S(x)"
    yield f"2. Euclid's algorithm on x^{parity_symbols} and {first_remainder}"
    table = [("step", "quotient", "degree", "remainder", "cofactor")]
    for number, step in enumerate(trace.steps):
        degree = str(poly.degree(step.remainder)) if step.remainder else "-"
        quotient = polynomial(step.quotient) if number else ""
        table.append((str(number), quotient, degree, polynomial(step.remainder), polynomial(step.cofactor)))
    yield from _columns(table)
    yield f"   Stop: the remainder's degree is below {(parity_symbols + len(set(erasures))) / 2:g}."
    if len(set(erasures)) <= parity_symbols:
        yield ""
        yield from _array_steps(code, trace.syndromes, [at in erasures for at in range(len(word))], power)

    yield ""
    yield "3. The last cofactor and remainder, scaled so that σ(0) = 1"
    yield f"   error locator    σ(x) = {polynomial(trace.sigma)}"
    yield f"   error evaluator  ω(x) = {polynomial(trace.omega)}"

    yield ""
    yield "4. Chien search for the roots 1/X of σ, and Forney's error values X^(1-b)·ω(1/X)/σ'(1/X)"
    for index, value in trace.errors.items():
        root, corrected = gf.inv(code.beta(len(word) - 1 - index)), word[index] ^ code.to_wire[value]
        change = f"{show([word[index]])} -> {show([corrected])}"
        yield f"   root {power(root):7} position {index:<4} value {power(value):7} {change}"
    if not trace.errors:
        yield "   no roots"

    yield ""
    yield f"failed: {trace.failure}" if trace.failure else f"recovered {data_and_parity(trace.result.codeword)}"
