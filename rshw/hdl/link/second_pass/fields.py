"""The field that goes through the stages between a receiver's two Viterbi decoders."""

from rshw.hdl.link.quantizer import soft_value
from rshw.hdl.parts.notes import Record
from rshw.model.link.second_pass import SecondPass


def residuals_field(stage: SecondPass | None) -> Record:
    """What goes with each of the Viterbi decoder's bits to a second pass. It is empty in a receiver with one pass."""
    if not stage:
        return Record()
    return Record(**{
        name.lower(): Record(
            hard=(1, f"the hard decision on {name}'s symbol, inverted where the first pass's bits encode to a 1"),
            magnitude=soft_value(stage.inner_code.quantizer, f"{name}'s symbol").noted_members["magnitude"],
        )
        for name in ("G1", "G2")
    })  # fmt: skip
