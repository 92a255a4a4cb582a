"""The directed simulations of a review: short blocks, and each of the options on a core's sides.

Each run must match the model. Its evidence is then counted in what the RTL put out.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from rshw.checks.registers import check_counters
from rshw.checks.review.evidence import Evidence
from rshw.checks.review.simulated import Simulations
from rshw.checks.testcase import FULL_CONTRACT, Testcase
from rshw.checks.verify import simulate
from rshw.core.beats import from_beats
from rshw.core.description import Core
from rshw.core.options import with_options
from rshw.core.registers import events_of, register_map
from rshw.core.timing import Stalls
from rshw.hdl.timing import cycles_per_block
from rshw.model.link.chain import ReceiverModel
from rshw.model.link.fecf import has_wrong_fecf
from rshw.model.rs.block_format import DecodedBlock
from rshw.model.rs.blocks import encode_blocks
from rshw.prediction.channel_traffic import fading_stream
from rshw.prediction.expected import whole_messages
from rshw.prediction.traffic import Traffic, random_stalls, random_traffic
from rshw.simulators.run import Trace
from rshw.text import counted

_BLOCKS, _SHORT_BLOCKS, _COUNTER_RUNS = 40, 32, 3
#: A fade has this many frames, or more if they take fewer than this many cycles.
_FADE_FRAMES, _FADE_CYCLES = 240, 1_000_000
#: A modulator that takes a symbol in every third cycle.
_CLOCK_ENABLE = b"\1\0\0"
#: From a run that matches the model: whether the requirement holds, and what was seen.
_Finding = Callable[[Testcase, Trace], tuple[bool, str]]


def _gaps(trace: Trace, stalls: Stalls) -> int:
    """The cycles between the first and the last beat out in which the sink was ready and got none."""
    ready = np.resize(np.frombuffer(stalls.accept, np.uint8), trace.cycles[-1] + 1)
    return int(ready[trace.cycles[0] :].sum()) - len(trace.cycles)


def _compared(one: Sequence[DecodedBlock], two: Sequence[DecodedBlock]) -> tuple[int, int, int]:
    """The codewords that decode in `one`, those of them that are the same in `two`, and those that only `two` has."""
    first, second = (np.array([block.counts for block in blocks]) for blocks in (one, two))
    differences = np.array([block.data for block in one]) != np.array([block.data for block in two])
    same = (first == second) & ~differences.reshape(len(one), -1, first.shape[1]).any(axis=1)
    return int((first >= 0).sum()), int((same & (first >= 0)).sum()), int(((first < 0) & (second >= 0)).sum())


class Features:
    def __init__(self, core: Core, seed: int, simulations: Simulations) -> None:
        self._core, self._rng, self._simulations = core, np.random.default_rng(seed), simulations

    def _traffic(self, *, full: bool = False) -> Traffic:
        return random_traffic(self._rng, self._core, _BLOCKS + self._core.link.delay_frames, full=full)

    def _stalls(self) -> Stalls:
        return random_stalls(self._rng, 0, 3 * cycles_per_block(self._core))

    def _evidence(self, traffic: Traffic, stalls: Stalls, finding: _Finding) -> list[Evidence]:
        case, trace, mismatch = simulate(self._core, self._simulations.simulator, traffic, stalls, self._rng)
        if mismatch:
            return [
                Evidence(
                    False, f"a directed simulation differs from the model in cycle {mismatch.cycle}: {mismatch.what}"
                )
            ]
        holds, seen = finding(case, trace)
        return [Evidence(holds, f"in a directed simulation that matches the model, {seen}")]

    def short_blocks(self) -> list[Evidence]:
        core, full = self._core, self._core.input_length
        edges = {1, 2, core.lanes_in, core.block_format.parity_length, core.block_format.parity_length + 1, full - 1}
        spread = np.linspace(1, full - 1, _SHORT_BLOCKS).astype(int).tolist()
        lengths = sorted(length for length in edges.union(spread) if 0 < length < full)
        traffic = random_traffic(self._rng, core, 2 * len(lengths), full=True)
        kept = [each for length in lengths for each in (length, full)]
        blocks = [block[:length] for block, length in zip(traffic.blocks, kept, strict=True)]
        erased = traffic.erased and [flags[:length] for flags, length in zip(traffic.erased, kept, strict=True)]

        def finding(case: Testcase, trace: Trace) -> tuple[bool, str]:
            sent = f"{counted(len(lengths), 'block')} of 1 to {full - 1} symbols were sent, each before a full one"
            if core.encoder:
                return True, sent
            refused = [not core.block_format.decodable(length) for length in lengths]
            failed = [bool(statuses[-1] & 1) for statuses in from_beats(trace.beats, "user")[::2]]
            caught = sum(np.logical_and(refused, failed))
            seen = f"{sent}; {sum(refused)} held no codeword, and {caught} of them were marked failed"
            return bool(caught == sum(refused)), seen

        return self._evidence(replace(traffic, blocks=blocks, erased=erased), self._stalls(), finding)

    def registers(self) -> list[Evidence]:
        core = self._core
        for _ in range(_COUNTER_RUNS):
            if mismatch := check_counters(core, self._simulations.simulator, self._rng, FULL_CONTRACT):
                return [Evidence(False, f"the registers failed in cycle {mismatch.cycle}: {mismatch.what}")]
        injected = ", injected upsets through `inject`" if "inject" in register_map(core) else ""
        return [Evidence(True, (
            f"each of {_COUNTER_RUNS} simulations read all {len(register_map(core))} registers{injected}, sent "
            f"traffic, and found the {len(events_of(core))} counters, their flags and `irq` as the model has them"
        ))]  # fmt: skip

    def data_bytes(self) -> list[Evidence]:
        core = self._core

        def padding(case: Testcase, trace: Trace) -> tuple[bool, str]:
            surplus = sum(-len(block) % core.lanes_in for block in case.traffic.blocks)
            return True, f"{len(case.traffic.blocks)} messages came with {surplus} bytes of padding, marked or not"

        def one_status(case: Testcase, trace: Trace) -> tuple[bool, str]:
            statuses = from_beats(trace.beats, "user")
            steady = sum(len(set(each.tolist())) == 1 for each in statuses)
            return steady == len(statuses) > 0, f"{steady} of {len(statuses)} blocks had one status on all their beats"

        return self._evidence(self._traffic(), self._stalls(), padding if core.encoder else one_status)

    def serial(self) -> list[Evidence]:
        def no_gap(case: Testcase, trace: Trace) -> tuple[bool, str]:
            gaps = _gaps(trace, case.run.stalls)
            return not gaps, f"a clock enable in every third cycle took {len(trace.cycles)} symbols, and missed {gaps}"

        def frames(case: Testcase, trace: Trace) -> tuple[bool, str]:
            found = int(trace.beats["last"].sum())
            return found > 0, f"{len(trace.taken)} beats of one symbol each gave {found} frames"

        if self._core.encoder:
            return self._evidence(self._traffic(full=True), Stalls(accept=_CLOCK_ENABLE), no_gap)
        return self._evidence(self._traffic(), self._stalls(), frames)

    def fecf(self) -> list[Evidence]:
        def written(case: Testcase, trace: Trace) -> tuple[bool, str]:
            return (
                True,
                f"{int(trace.beats['last'].sum())} frames had the CRC of Python's `binascii` in their last two bytes",
            )

        def checked(case: Testcase, trace: Trace) -> tuple[bool, str]:
            frames = list(zip(from_beats(trace.beats), from_beats(trace.beats, "user"), strict=True))
            failed = [bool((statuses & 1).all()) for data, statuses in frames if has_wrong_fecf(data)]
            seen = f"{len(failed)} of {len(frames)} frames had a wrong CRC, and {sum(failed)} were failed on every beat"
            return all(failed) and bool(failed), seen

        return self._evidence(self._traffic(), self._stalls(), written if self._core.encoder else checked)

    def passes(self) -> list[Evidence]:
        core = self._core
        settings = [core.link.settings] * max(_FADE_FRAMES, _FADE_CYCLES // cycles_per_block(core))
        messages = self._rng.integers(0, 256, (len(settings), core.block_format.data_length), np.uint16)
        messages[:, : len(core.link.prefix)] = list(core.link.prefix)
        stream = fading_stream(self._rng, core, encode_blocks(core.block_format, list(messages)), settings)

        def beside_one_pass(case: Testcase, trace: Trace) -> tuple[bool, str]:
            links = with_options(core, passes=1).link, core.link
            one, two = (ReceiverModel(link).feed(stream, settings).outputs["decoder"] for link in links)
            decoded, kept, rescued = _compared(one, two) if len(one) == len(two) else (0, 0, 0)
            return bool(kept == decoded > 0 and rescued), (
                f"a fading channel gave {len(two)} frames, and {len(one)} to the model of one pass; {kept} of the "
                f"{decoded} codewords that decode in one pass were the same, and {rescued} more decoded"
            )

        return self._evidence(Traffic(stream, None, settings), self._stalls(), beside_one_pass)

    def idle_frames(self) -> list[Evidence]:
        def no_gap(case: Testcase, trace: Trace) -> tuple[bool, str]:
            gaps, idle = _gaps(trace, case.run.stalls), len(trace.status.high("idle_frame"))
            whole = whole_messages(self._core, case.traffic)
            return not gaps, (
                f"a bursty source gave {sum(whole)} whole messages and {whole.count(False)} of a wrong length, "
                f"{idle} idle frames went out, and the output had {gaps} cycles with no beat"
            )

        return self._evidence(self._traffic(), Stalls(self._stalls().offer), no_gap)
