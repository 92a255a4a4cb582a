"""Each stage of the decoder's datapath alone, in Amaranth's simulator, against its model."""

from collections import deque
from dataclasses import dataclass

import numpy as np
import pytest
from amaranth.sim import Simulator

from rshw.core.basis import datapath
from rshw.core.options import core_from
from rshw.core.plan import Plan
from rshw.hdl.decoder.chien import Chien
from rshw.hdl.decoder.failure_detector import FailureDetector
from rshw.hdl.decoder.forney import Forney
from rshw.hdl.decoder.solver import solver
from rshw.hdl.decoder.syndrome import Syndromes
from rshw.model.rs import stages
from tests.support import codewords, small

CORES = [small(), small(n=13, k=8, first_root=0, lanes=2), small(cut_through=True)]


@dataclass
class Model:
    """Words with from 0 to n − k errors, and what each stage's model makes of them."""

    plan: Plan
    rng: np.random.Generator

    def __post_init__(self):
        plan, code = self.plan, self.plan.spec.code
        self.basis, centre = datapath(plan)
        self.words = codewords(self.rng, code, 2 * (code.parity_symbols + 1))
        for index, word in enumerate(self.words):
            wrong = self.rng.choice(code.n, index // 2, replace=False)
            word[wrong] ^= self.rng.integers(1, code.field.size, len(wrong), np.uint16)
        positions = plan.origin + np.arange(plan.word_beats * plan.width)[::-1]
        self.syndromes = stages.syndrome_map(code, positions[: code.n])(self.words)
        (self.state,) = deque(stages.euclid_steps(code, self.syndromes, divides=plan.array.divides), maxlen=1)
        self.roots, self.odd, self.omega = stages.ChienSearch(code, code.t, positions, centre)(self.state)
        self.roots[:, code.n :] = False
        self.errors = stages.forney(code, self.roots, self.odd, self.omega)
        self.counts = stages.failure_detector(code, self.state, self.roots, self.errors)

    def packed(self, rows):
        """Each row of field elements as one vector, in the datapath's basis."""
        return pack(np.argsort(self.basis.element)[rows], self.basis.bits)

    def searched(self, values):
        """Values by word and position as a row for each beat, in the order of the Chien search."""
        beats = values.reshape(len(values), -1, self.plan.width)
        return beats[:, :: 1 if self.plan.spec.cut_through else -1].reshape(-1, self.plan.width)

    def starts(self, spacing):
        return [word * spacing for word in range(len(self.words))]

    def beats(self, first=0):
        """The cycles of all the beats of words that follow each other with no gap."""
        return list(range(first, first + len(self.words) * self.plan.word_beats))


def pack(rows, bits):
    return [sum(int(value) << bits * lane for lane, value in enumerate(row)) for row in rows]


def simulate(part, inputs, outputs, valid):
    """Run `part`. An input is a port, its cycles and its values, and is 0 in all other cycles.

    Returns the cycles in which `valid` is high, and then each of `outputs` in those cycles.
    """
    drives, seen = [(port, dict(zip(cycles, values, strict=True))) for port, cycles, values in inputs], []

    async def bench(ctx):
        for cycle in range(-1, max(max(values) for _, values in drives) + 80):
            for port, values in drives:
                ctx.set(port, values.get(cycle, 0))
            if ctx.get(valid):
                seen.append([cycle, *map(ctx.get, outputs)])
            await ctx.tick()

    simulator = Simulator(part)
    simulator.add_clock(1e-8)
    simulator.add_testbench(bench)
    simulator.run()
    return [list(column) for column in zip(*seen, strict=True)]


def pulses(port, cycles):
    return port, cycles, [1] * len(cycles)


def model_of(options, rng):
    return Model(Plan(core_from(options).decoder), rng)


@pytest.mark.parametrize("options", CORES, ids=str)
def test_the_syndrome_cells(options, rng):
    model = model_of(options, rng)
    plan, part, beats = model.plan, Syndromes(model.plan), model.beats()
    padded = np.pad(model.words, ((0, 0), (0, -plan.spec.code.n % plan.width))).reshape(-1, plan.width)
    lasts = beats[plan.word_beats - 1 :: plan.word_beats]
    i = part.i.payload
    inputs = [pulses(part.i.valid, beats), pulses(i.last, lasts), (i.elements, beats, model.packed(padded))]
    cycles, syndromes = simulate(part, inputs, [part.o.payload.syndromes], part.o.valid)
    assert cycles == [last + plan.syndrome_delay for last in lasts]
    assert syndromes == model.packed(model.syndromes)


@pytest.mark.parametrize(
    "options",
    [
        small(),
        small(cells=10),
        small(cells=2),
        small(k=7, cells=2),
        small(lanes=2, cells=5),
        small(lanes=4, cells=10),
    ],
    ids=["folded", "unfolded", "split products", "dividing", "several arrays", "three words"],
)
def test_the_key_equation_solver(options, rng):
    model = model_of(options, rng)
    part, starts = solver(model.plan), model.starts(model.plan.word_spacing)
    inputs = [pulses(part.i.valid, starts), (part.i.payload.syndromes, starts, model.packed(model.syndromes))]
    o = part.o.payload
    cycles, sigma, omega, delta = simulate(part, inputs, [o.sigma, o.omega, o.summary.delta], part.o.valid)
    assert cycles == [start + model.plan.solver_delay for start in starts]
    assert (sigma, omega) == (model.packed(model.state.sigma), model.packed(model.state.omega))
    assert delta == model.state.delta.tolist()


@pytest.mark.parametrize("options", CORES, ids=str)
def test_the_chien_search(options, rng):
    model = model_of(options, rng)
    part, starts, state = Chien(model.plan), model.starts(model.plan.word_beats), model.state
    i, o = part.i.payload, part.o.payload
    inputs = [(i.sigma, starts, model.packed(state.sigma)), (i.omega, starts, model.packed(state.omega))]
    cycles, *found = simulate(part, [pulses(part.i.valid, starts), *inputs], [o.root, o.odd, o.omega], part.o.valid)
    assert cycles == model.beats(1 + model.plan.chien_delay)
    assert found[0] == pack(model.searched(model.roots), 1)
    assert found[1:] == [model.packed(model.searched(values)) for values in (model.odd, model.omega)]


@pytest.mark.parametrize("options", [*CORES, small(flight=True)], ids=str)
def test_forneys_formula(options, rng):
    model = model_of(options, rng)
    part, beats, delay = Forney(model.plan), model.beats(), model.plan.forney_delay
    i = part.i.payload
    inputs = [
        # The stage does not read `valid`, so the bench uses that port to mark the cycles of the results.
        pulses(part.i.valid, model.beats(delay)),
        (i.root, beats, pack(model.searched(model.roots), 1)),
        (i.odd, beats, model.packed(model.searched(model.odd))),
        (i.omega, beats, model.packed(model.searched(model.omega))),
    ]
    _, errors = simulate(part, inputs, [part.errors], part.i.valid)
    assert errors == pack(model.searched(model.errors), model.basis.bits)
    assert any(errors)


@pytest.mark.parametrize("options", CORES, ids=str)
def test_the_failure_detector(options, rng):
    model = model_of(options, rng)
    plan, part, starts = model.plan, FailureDetector(model.plan), model.starts(model.plan.word_beats)
    i, o, first = part.i.payload, part.o.payload, 1 + plan.chien_delay
    beats, errors = model.beats(first), pack(model.searched(model.errors), model.basis.bits)
    inputs = [
        pulses(part.solved.valid, starts),
        (part.solved.payload.summary.delta, starts, model.state.delta.tolist()),
        pulses(part.i.valid, beats),
        pulses(i.first, beats[:: plan.word_beats]),
        pulses(i.last, beats[plan.word_beats - 1 :: plan.word_beats]),
        (i.root, beats, pack(model.searched(model.roots), 1)),
        (part.errors, model.beats(first + plan.forney_delay), errors),
    ]
    cycles, passed_on, *status = simulate(part, inputs, [o.errors, o.last, o.failed, o.count], part.o.valid)
    assert (cycles, passed_on) == (model.beats(plan.search_delay), errors)
    statuses = [(failed, count) for last, failed, count in zip(*status, strict=True) if last]
    assert statuses == [(count < 0, max(count, 0)) for count in model.counts]
    assert set(model.counts) == set(range(-1, plan.spec.code.t + 1))
