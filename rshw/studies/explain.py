"""The steps of the textbook decoder on one received word, as text."""

from collections.abc import Callable, Iterator, Sequence

from rshw.model.rs import poly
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
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    for cells in table:
        yield "   " + " | ".join(map(str.ljust, cells, widths)).rstrip()
    yield f"   Stop: the remainder's degree is below {(parity_symbols + len(set(erasures))) / 2:g}."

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
