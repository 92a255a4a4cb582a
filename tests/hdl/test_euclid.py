import numpy as np
import pytest
from amaranth.sim import Simulator

from rshw.core.basis import datapath
from rshw.core.options import core_from
from rshw.core.plan import Plan
from rshw.hdl.decoder.solver import solver
from rshw.model.rs import stages
from tests.support import small


@pytest.mark.parametrize("options", [*(small(cells=cells) for cells in (1, 2, 4, 5, 10)), small(k=8), {}], ids=str)
def test_the_registers_after_each_step(options, rng):
    plan = Plan(core_from(options).decoder)
    code, (basis, _), array = plan.spec.code, datapath(plan), solver(plan)
    bits, words = code.symbol_bits, 2 if code.n == 255 else 12
    syndromes = rng.integers(0, code.field.size, (words, code.parity_symbols), np.uint16)
    syndromes[1::2] *= rng.random(syndromes[1::2].shape) < 0.5
    syndromes[1, -1] = 0
    states, seen = list(stages.euclid_steps(code, syndromes)), []

    def row(ctx, name):
        columns = [ctx.get(getattr(cell, name)) for cell in array.cells]
        coefficients = [column >> bits * depth & code.field.order for depth in range(plan.fold) for column in columns]
        return [basis.element[each] for each in coefficients[: plan.spec.full_row]]

    async def bench(ctx):
        for word in syndromes:
            packed = sum(basis.coordinates[value] << bits * at for at, value in enumerate(word))
            ctx.set(array.i.payload.syndromes, packed)
            ctx.set(array.i.valid, 1)
            await ctx.tick()
            ctx.set(array.i.valid, 0)
            for _ in states:
                await ctx.tick().repeat(plan.fold)
                seen.append((row(ctx, "b"), row(ctx, "a")))

    simulator = Simulator(array)
    simulator.add_clock(1e-8)
    simulator.add_testbench(bench)
    simulator.run()
    assert seen == [(state.b[word].tolist(), state.a[word].tolist()) for word in range(words) for state in states]
