"""What the delivered top module and the datasheet say of the decoder as a whole."""

from rshw.core.basis import datapath
from rshw.core.codec import DecoderSpec
from rshw.core.plan import Plan


def _after_intake(spec: DecoderSpec) -> list[str]:
    bit_counter = "-> census " * spec.statistics
    if spec.compact:
        return [f"-+-> processor {bit_counter}-------+", f" +-> word_buffer <{'-' * len(bit_counter)}-+"]
    between = "-> deinterleaver -" if spec.block_format.interleave > 1 else "-" * spec.erasures
    first = f"{between}+-> syndromes -+" if spec.erasures else f"{between}-> syndromes "
    second, rule = ("+-> collector -+" * spec.erasures).rjust(len(first)), "-" * len(first + bit_counter)
    return [
        f"-+{first}-> euclid -> chien -+-> forney -+-> verdict {bit_counter}-+",
        f" |{second}                    +-----------+{' ' * len(bit_counter)}            |",
        f" +-> word_buffer <{rule}-----------------------------+",
    ]


def diagram(spec: DecoderSpec) -> str:
    """The stages by their instances' names."""
    lead = "s_axis -> intake "
    lines = [*_after_intake(spec), "          +-> skid -> m_axis"]
    drawing = lead + f"\n{' ' * len(lead)}".join(lines)
    return (
        f"s_axis -> formatter -+\n     +---------------+\n{drawing.replace('s_axis ', '     +-')}"
        if spec.runtime
        else drawing
    )


def overview(plan: Plan) -> str:
    power = plan.spec.code.field.log[datapath(plan)[0].powers[1]]
    work = "The syndrome cells, the Euclid array, the search and the output each work on a different word at once."
    if plan.spec.runtime:
        work += "\nEach word carries its own format, so blocks of different formats may be in the pipeline together."
    if plan.spec.compact:
        work = "The processor decodes one block while the next comes in."
    return f"""\
{work}
Past the intake no stage refuses a beat, so the inner streams have no ready.

From the intake to the error values, field elements are in the datapath's basis, in which bit j stands for
{"α" if power == 1 else f"(α^{power})"}^j. Adding two is an XOR. In a field of several elements the first is lowest."""
