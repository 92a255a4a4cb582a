import numpy as np
import pytest
from amaranth.sim import Simulator

from rshw.core.basis import datapath
from rshw.core.options import core_from
from rshw.core.plan import Plan
from rshw.hdl.decoder.solver import solver
from rshw.model.rs import stages
from tests.support import small


@pytest.mark.parametrize(
    ("options", "divides"),
    [
        *((small(cells=cells), False) for cells in (1, 2, 4, 5, 9, 10)),
        (small(k=8), False),
        (small(k=7, cells=2), True),
        (small(k=4, cells=2), True),
        (small(k=3, cells=3), True),
        ({}, True),
    ],
    ids=str,
)
def test_the_registers_after_each_step(options, divides, rng):
    plan = Plan(core_from(options).decoder)
    assert plan.array.divides == divides
    code, (basis, _), array = plan.spec.code, datapath(plan), solver(plan)
    fold, bits, words = plan.array.fold, code.symbol_bits, 2 if code.n == 255 else 12
    syndromes = rng.integers(0, code.field.size, (words, code.parity_symbols), np.uint16)
    syndromes[1::2] *= rng.random(syndromes[1::2].shape) < 0.5
    syndromes[1, -1] = 0
    states, seen = list(stages.euclid_steps(code, syndromes, divides=plan.array.divides)), []

    def row(ctx, name):
        columns = [ctx.get(getattr(cell, name)) for cell in array.cells]
        coefficients = [column >> bits * depth & code.field.order for depth in range(fold) for column in columns]
        return [basis.element[each] for each in coefficients[: plan.array.row]]

    async def bench(ctx):
        for word in syndromes:
            packed = sum(basis.coordinates[value] << bits * at for at, value in enumerate(word))
            ctx.set(array.i.payload.syndromes, packed)
            ctx.set(array.i.valid, 1)
            await ctx.tick()
            ctx.set(array.i.valid, 0)
            for _ in states:
                await ctx.tick().repeat(fold)
                seen.append((row(ctx, "b"), row(ctx, "a")))

    simulator = Simulator(array)
    simulator.add_clock(1e-8)
    simulator.add_testbench(bench)
    simulator.run()
    assert not any(state.b[:, -1].any() or state.a[:, -1].any() for state in states), "the cells do not hold this one"
    assert seen == [
        (each.b[word, :-1].tolist(), each.a[word, :-1].tolist()) for word in range(words) for each in states
    ]
