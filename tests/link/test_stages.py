"""Each stage of a link alone against its model, with random stalls: its data, its run-time settings and its timing."""

from functools import cache
from itertools import product

import numpy as np
import pytest
from amaranth.hdl import Value
from amaranth.sim import Simulator

from rshw.core.options import core_from
from rshw.core.timing import Block, Sink, Workload
from rshw.hdl import streams
from rshw.hdl.link.chain import HARDWARE, Chain, link_parts
from rshw.hdl.link.part import SIDEBANDS
from rshw.model.link.chain import Encoder, ReceiverModel
from rshw.model.link.convolutional import ConvolutionalCode
from rshw.model.link.second_pass import SecondPass
from rshw.prediction.traffic import random_traffic

SMALL = {"code": "ccsds", "n": 12, "k": 6, "asm": "1ACFFC1D"}
#: Enough for several frames, even at a bit a beat.
MOST_RESULTS = 400
#: Links that have every optional stage between them, each with the stage's different forms.
LINKS = [
    SMALL,
    *(
        SMALL | {"runtime_checks": 4, "nrzm": nrzm, "convolutional": coded}
        for nrzm, coded in product([True, False], repeat=2)
    ),
    SMALL | {"runtime_checks": 4, "runtime_puncture": True},
    SMALL | {"runtime_checks": 4, "modulation": "oqpsk"},
    SMALL | {"fecf": True},
    SMALL | {"embedded_asm": True, "inner_code": "nasa-dsn"},
    {"link": "dvb-s", "puncture": "2/3"},
]


def cores(kind):
    return [core_from(options | {kind: True}) for options in LINKS]


def parts_for(core, stage):
    transmit, receive = HARDWARE[type(stage)]
    return (transmit if core.encoder else receive)(stage, core.link, core.codec)


def case_name(name, core, part):
    return f"{name}-{part.title}-{len(part.i.payload.as_value())}-bit-{'runtime' if core.codec.runtime else 'fixed'}"


# Cases with one name are the same hardware in different links, so one of them is enough.
RECEIVER_PARTS = {
    case_name(part.instance, core, part) + (f"-{core.link.beats_per_bit}" if part.flags else ""): (core, index)
    for core in cores("receiver")
    for index, part in enumerate(link_parts(core.link, core.codec))
    if part.instance != "fecf"  # it gives no result for each frame; tests/system has it
    if not core.link.delay_frames  # its frames are too long for Amaranth's simulator, and `verify` has a probe on each
}
TRANSMITTER_STAGES = {
    case_name(type(stage).__name__, core, parts_for(core, stage)[0]): (core, index)
    for core in cores("transmitter")
    for index, stage in enumerate(core.link.stages)
    if parts_for(core, stage)
}


def test_every_stage_has_cases_in_both_directions():
    """The second pass is too slow for Amaranth's simulator. `verify` has a probe on it, which test_passes.py tests."""
    assert {type(stage) for core in cores("receiver") for stage in core.link.stages} == set(HARDWARE) - {SecondPass}


def packed(record, values):
    return sum(
        (value & (1 << field.width) - 1) << field.offset for (_, field), value in zip(record, values, strict=True)
    )


def settings_field(core, settings, counts):
    """The fields `cfg` and `puncture` of some beats, of which `counts` have each of the `settings`."""
    record = streams.settings(core.codec)
    return {
        "puncture": np.repeat([each.puncture for each in settings], counts),
        "cfg": np.repeat([packed(record, [getattr(each, name) for name, _ in record]) for each in settings], counts),
    }


def beat_count(stream):
    return len(next(iter(stream.values())))


def framed(blocks):
    return {"data": np.concatenate(blocks), "last": np.concatenate([np.arange(len(b)) == len(b) - 1 for b in blocks])}


def simulate(parts, work, inputs, count, rng):
    """Returns each field of the `count` beats out. Every handshake must be in the cycle that the `machine`s predict."""
    design, accept = Chain(parts), bytes(rng.random(997) < 0.8)
    machine = sink = Sink(accept)
    for part in reversed(parts):
        machine = part.machine(machine, work)
    layout, total = design.i.payload.shape(), beat_count(inputs)
    words = [packed(layout, [int(inputs[name][at]) for name, _ in layout]) for at in range(total)]
    outputs = []

    async def bench(ctx):
        taken, valid, idle, cycle = 0, False, 0, 0
        while idle < 20:
            valid = valid or (taken < total and rng.random() < 0.8)
            ready = accept[cycle % len(accept)]
            ctx.set(design.i.valid, valid)
            ctx.set(design.i.payload.as_value(), words[taken] if valid else int(rng.integers(1 << layout.size)))
            ctx.set(design.o.ready, ready)
            *_, in_ready, out_valid, word = await ctx.tick().sample(
                design.i.ready, design.o.valid, Value.cast(design.o.payload)
            )
            outputs.extend([word] if out_valid and ready else [])
            predicted = machine.clock(cycle, valid)
            assert (valid and in_ready, len(outputs)) == (valid and predicted, len(sink.cycles)), f"cycle {cycle}"
            if valid and in_ready:
                taken, valid = taken + 1, False
            idle += taken == total and len(outputs) >= count
            cycle += 1
            assert cycle < 20 * (total + count) + 1000, "the stream has stopped"

    simulator = Simulator(design)
    simulator.add_clock(1e-6)
    simulator.add_testbench(bench)
    simulator.run()
    assert len(outputs) == count > 0
    return {
        name: np.array([word >> field.offset & (1 << field.width) - 1 for word in outputs])
        for name, field in design.o.payload.shape()
    }


@cache
def reception(core):
    """The model's results for a damaged stream, and every field of the stream into each part and out of the last."""
    traffic = random_traffic(np.random.default_rng(2), core, 16)
    settings = traffic.settings_in(core)
    found = ReceiverModel(core.link).feed(traffic.blocks, settings)
    between = [framed(traffic.blocks) | settings_field(core, settings, list(map(len, traffic.blocks)))]
    for part in link_parts(core.link, core.codec):
        between.append(modelled_output(core, part, found, between[-1], settings))
    return found, between


def modelled_output(core, part, found, inputs, all_settings):
    if part.instance == "decoder":
        counts = np.concatenate([np.resize(counts, len(data)) for data, counts in found.results])
        return framed([data for data, _ in found.results]) | {"failed": counts < 0, "count": np.maximum(counts, 0)}
    if part.instance == "synchronizer":
        lengths = [len(frame.block) for frame in found.frames]
        alignments = [packed(streams.alignment(core.decoder), (*frame.alignment, 0)) for frame in found.frames]
        cfg = settings_field(core, [frame.settings for frame in found.frames], lengths)
        return framed([frame.block for frame in found.frames]) | {"alignment": np.repeat(alignments, lengths)} | cfg
    outputs = dict(part.expected(found.outputs[part.instance]).get(part.instance, {"data": inputs.get("data")}))
    count, ratio = beat_count(outputs), part.steps_needed(1) - part.steps_needed(0)
    carried = {name: values[::ratio][:count] for name, values in inputs.items() if name in SIDEBANDS}
    if part.instance == "depuncturer":
        carried = settings_field(core, [found.log.at(bit) for bit in range(count)], 1)
        carried["ambiguity"] = core.link.ambiguity.bits(found.log, 0, count) if core.link.ambiguity else carried["cfg"]
    outputs = carried | outputs
    if core.codec.runtime:
        lengths = [core.formats.format_for(each).block_length for each in all_settings]
        length_of = dict(zip(settings_field(core, all_settings, 1)["cfg"], lengths, strict=True))
        outputs["length"] = np.array([length_of[cfg] for cfg in outputs["cfg"]])
    return outputs


@pytest.mark.parametrize(("core", "index"), RECEIVER_PARTS.values(), ids=list(RECEIVER_PARTS))
def test_a_receivers_part_matches_its_model(core, index, rng):
    part = link_parts(core.link, core.codec)[index]
    found, between = reception(core)
    inputs, expected = between[index : index + 2]
    assert len({frame.settings for frame in found.frames}) > 1 or not core.codec.runtime
    inputs = {name: values[: part.beats_needed(MOST_RESULTS, found.log)] for name, values in inputs.items()}
    total, frames = beat_count(inputs), found.frames
    if part.instance == "synchronizer":
        frames = [frame for frame in frames if part.steps_needed(frame.tick + 1) <= total]
        count = sum(len(frame.block) for frame in frames)
    else:
        count = sum(part.beats_needed(at + 1, found.log) <= total for at in range(beat_count(expected)))
    blocks = [Block(len(frame.block), core.formats.format_for(frame.settings)) for frame in frames]
    outputs = simulate([part], Workload(blocks, frames, found.starts, found.log), inputs, count, rng)
    for name, values in outputs.items():
        meaningful = outputs["last"] == 1 if name == "alignment" else slice(None)
        if name == "cfg" and "last" in outputs:  # a codec reads the settings with a block's first beat
            meaningful = np.roll(outputs["last"], 1) == 1
        assert values[meaningful].tolist() == expected[name][:count][meaningful].tolist(), name


def as_beats(frames, width):
    """Arrays of bytes or beats are taken as they are. Arrays of bits are packed, the earliest bit highest."""
    weights = 1 << np.arange(width)[::-1]
    return framed([each.reshape(-1, width) @ weights if each.dtype == np.uint8 else each for each in frames])


@pytest.mark.parametrize(("core", "index"), TRANSMITTER_STAGES.values(), ids=list(TRANSMITTER_STAGES))
def test_a_transmitters_stage_matches_its_model(core, index, rng):
    traffic, stages = random_traffic(rng, core, 8, truncate=False), core.link.stages
    formats, lengths = traffic.block_formats(core), list(map(len, traffic.blocks))
    settings = traffic.settings_in(core)
    between = [Encoder(stages[:stop], core.link.settings)(traffic.blocks, settings) for stop in (index, index + 1)]
    if stages[index] == core.link.find(ConvolutionalCode):  # its hardware also deals the symbols to beats
        between[1] = [core.link.channel.hard_bits(beats) for beats in core.link.encoder()(traffic.blocks, settings)]
    if stages[index] == core.link.stages[-1]:
        between[0] = [core.link.channel.hard_bits(beats) for beats in between[1]]
    parts = parts_for(core, stages[index])
    inputs = as_beats(between[0], len(parts[0].i.payload.data))
    beats = np.diff(np.flatnonzero(inputs["last"]), prepend=-1)
    inputs |= settings_field(core, settings, beats)
    expected = as_beats(between[1], len(parts[-1].o.payload.data))
    if "puncture" in parts[-1].o.payload.shape().members:
        expected["puncture"] = settings_field(core, settings, np.diff(np.flatnonzero(expected["last"]), prepend=-1))[
            "puncture"
        ]
    blocks = [Block(*block, puncture=each.puncture) for *block, each in zip(lengths, formats, settings, strict=True)]
    outputs = simulate(parts, Workload(blocks), inputs, len(expected["data"]), rng)
    assert {name: each.tolist() for name, each in outputs.items()} == {
        name: each.tolist() for name, each in expected.items()
    }
