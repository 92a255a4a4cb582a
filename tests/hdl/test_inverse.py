import pytest
from amaranth.sim import Simulator

from rshw.core.basis import Basis
from rshw.core.plan import INVERSE_DELAY
from rshw.hdl.parts.inverse import Inverse
from rshw.model.rs.code import Code


@pytest.mark.parametrize("bits", [4, 6, 8, 10, 12])
def test_the_inverse_through_the_subfield_is_right_for_every_element(bits):
    code = Code(7, 5, bits)
    inverse, seen = Inverse(Basis(code, 2), logic=True), []

    async def bench(ctx):
        for x in [*range(code.field.size), *[0] * INVERSE_DELAY]:
            seen.append(ctx.get(inverse.reciprocal))
            ctx.set(inverse.x, x)
            await ctx.tick()

    simulator = Simulator(inverse)
    simulator.add_clock(1e-8)
    simulator.add_testbench(bench)
    simulator.run()
    of_zero, *others = seen[INVERSE_DELAY:]
    assert of_zero == 0
    assert [code.field.mul(x, y) for x, y in enumerate(others, 1)] == [1] * code.field.order
