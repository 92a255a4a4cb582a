"""The compiled inner loops of node synchronization. A loop that is a plain pass over arrays is vectorized."""

import numpy as np
from numpy.typing import NDArray

from rshw.model.compiled import compiled, inlined

#: A marker is correlated in 16-bit integers, in which an expected symbol of 1 has this value.
_UNIT = 64


@compiled
def run_cusum_tests(
    checks: NDArray, sums: NDArray, signs: NDArray, ring: int, turns: bool, scoring: tuple[int, ...], winners: NDArray
) -> None:
    """Advance each row of `sums` by its column of `checks`, as the hardware does.

    A row is a shift register whose first `ring` places form a ring. Each sum has one of `signs`, which is 1 while it
    counts failed checks for its phase. If it `turns`, that changes at each underflow. In the beat after an overflow the
    checks are ignored and the sums are cleared. `winners` gets the first phase that overflows in each beat, or −1.
    """
    reward, penalty, limit, head_start = scoring
    for beat in range(len(checks)):
        restarts, winners[beat] = sums[:, 0].max() >= limit, -1
        for row in range(len(sums) - 1, -1, -1):
            own, has_won, sign = sums[row], sums[row, 0] >= limit, signs[row, ring - 1]
            check = -checks[beat, row] if sign and turns else checks[beat, row]
            total = own[ring - 1] + (reward if check > 0 else -penalty if check < 0 else 0)
            for place in range(len(own) - 1, 0, -1):
                own[place], signs[row, place] = 0 if restarts else own[place - 1], signs[row, place - 1]
            own[0], signs[row, 0] = 0 if restarts else max(0, total), turns and sign != (total < 0 and not restarts)
            if has_won:
                own[1 % ring] = head_start
            if own[0] >= limit:
                winners[beat] = 2 * row + signs[row, 0]


@compiled
def to_soft_values(levels: NDArray, scale: int, largest: int, values: NDArray) -> None:
    """The faintest symbols are the likeliest to be wrong, so none may lose its sign and drop out of the error rate."""
    for at in range(len(levels)):
        magnitude = min(max(np.float32(scale) * abs(levels[at]), np.float32(1)), np.float32(largest))
        rounded = np.int32(magnitude + np.float32(0.5))
        values[at] = rounded if levels[at] > 0 else -rounded if levels[at] < 0 else 0


@compiled
def expected_symbols(soft: NDArray, means: NDArray) -> NDArray:
    """A row for the first symbols of the beats and one for the second, by the table `means`."""
    lanes, indices = np.empty((2, len(soft) // 2), np.float32), soft.view(np.uint8)
    first, second = lanes[0], lanes[1]
    for beat in range(len(first)):
        first[beat], second[beat] = means[indices[2 * beat]], means[indices[2 * beat + 1]]
    return lanes


@inlined
def _multiply(lane: NDArray, places: NDArray, total: NDArray) -> None:
    """Fill in the products of the symbols at these `places` from each beat. There are at least five, as at rate 1/2."""
    a, b, c, d, e = lane[places[0] :], lane[places[1] :], lane[places[2] :], lane[places[3] :], lane[places[4] :]
    for at in range(len(total)):
        total[at] = a[at] * b[at] * c[at] * d[at] * e[at]
    for place in places[5:]:
        factor = lane[place:]
        for at in range(len(total)):
            total[at] *= factor[at]


@compiled
def add_check_likelihoods(
    lanes: NDArray, offsets: NDArray, terms: NDArray, sign: int, hold_penalty: float, size: int, found: NDArray
) -> None:
    """Add the log-likelihoods of the parity checks that begin in every `size` beats.

    `found` is indexed by row, pairing, puncturing phase and sign. The product p of a check's expected symbols is the
    expected value of the check, and its log-likelihood ratio ln(1 + p) is taken as p − p²/2.
    """
    rows, _, cycle, signs = found.shape
    count = rows * size
    products = np.empty((2, 2, count + 1), np.float32)
    for lane, which in np.ndindex(2, 2):
        _multiply(lanes[lane], np.flatnonzero(terms[which]), products[lane, which])
    in_phase, penalty = np.zeros((cycle, count if size < cycle else size), np.float32), np.float32(hold_penalty)
    for offset in range(cycle):
        in_phase[offset, offset::cycle] = sign
    for pairing, offset in np.ndindex(len(offsets), cycle):
        first = products[offsets[pairing, 0] % 2, 0, offsets[pairing, 0] // 2 :]
        second = products[offsets[pairing, 1] % 2, 1, offsets[pairing, 1] // 2 :]
        weights = in_phase[offset]
        for row in range(rows):
            agreement, cost, start = np.float32(0), np.float32(0), np.uint64(row * size)
            place = start if size < cycle else np.uint64(0)
            for at in range(np.uint64(size)):
                check = first[start + at] * second[start + at] * weights[place + at]
                agreement += check
                cost += check * check * np.float32(0.5) + (penalty if check != 0 else np.float32(0))
            found[row, pairing, offset, 0] = agreement - cost
            if signs > 1:
                found[row, pairing, offset, 1] = -agreement - cost


@inlined
def _add_terms(values: NDArray, signs: NDArray, places: NDArray, total: NDArray) -> None:
    """Add the values at these `places` from each beat, each times its sign. Four are taken in each pass."""
    for first in range(0, len(places), 4):
        own, weights = np.zeros(4, np.int64), np.zeros(4, np.int16)
        for index, place in enumerate(places[first : first + 4]):
            own[index], weights[index] = place, signs[place]
        a, b, c, d = values[own[0] :], values[own[1] :], values[own[2] :], values[own[3] :]
        w, x, y, z = weights[0], weights[1], weights[2], weights[3]
        for at in range(len(total)):
            total[at] += w * a[at] + x * b[at] + y * c[at] + z * d[at]


@compiled
def _correlate(lane: NDArray, marker: NDArray, bias: int, count: int) -> tuple[NDArray, NDArray]:
    """A lane's correlations with both rows of `marker`, and their magnitudes less the `bias` of each symbol received.

    Where the two rows agree, a symbol adds the same to both correlations, and elsewhere it adds opposites.
    """
    length = marker.shape[1]
    values, sums, biases = np.empty(count + length, np.int16), np.zeros((2, count), np.int16), np.empty(count, np.int16)
    erasures = False
    for at in range(count + length - 1):
        values[at] = np.int32(lane[at] * np.float32(_UNIT))
        erasures |= lane[at] == 0
    for differ in range(2):
        _add_terms(values, marker[0], np.flatnonzero((marker[0] != marker[1]) == differ), sums[differ])
    biases[:] = bias * length
    for place in range(length if erasures else 0):
        ahead = lane[place:]
        for at in range(count):
            biases[at] -= bias if ahead[at] == 0 else 0
    correlations, odds = np.empty((2, count), np.int16), np.empty((2, count), np.int16)
    for which in range(2):
        own, own_odds, alike, unlike = correlations[which], odds[which], sums[0], sums[1]
        for at in range(count):
            correlation = np.int16(alike[at] - unlike[at] if which else alike[at] + unlike[at])
            own[at], own_odds[at] = correlation, np.int16(abs(correlation)) - biases[at]
    return correlations, odds


@compiled
def add_marker_likelihoods(
    lanes: NDArray, offsets: NDArray, marker: NDArray, lead: int, bias: float, penalty: float, size: int, found: NDArray
) -> None:
    """Add the log-odds of the best marker that begins in every `size` beats, `lead` beats before its template."""
    rows, least = len(found), np.int16(penalty * _UNIT)
    by_lane = [_correlate(lanes[lane, lead:], marker, round(bias * _UNIT), rows * size + 1) for lane in range(2)]
    for pairing in range(len(offsets)):
        (first_at, first_lane), (second_at, second_lane) = (
            divmod(offsets[pairing, 0], 2),
            divmod(offsets[pairing, 1], 2),
        )
        first, first_odds = by_lane[first_lane][0][0, first_at:], by_lane[first_lane][1][0, first_at:]
        second, second_odds = by_lane[second_lane][0][1, second_at:], by_lane[second_lane][1][1, second_at:]
        for row in range(rows):
            start, best = np.uint64(row * size), least
            for at in range(start, start + np.uint64(size)):
                best = max(best, np.int16(first_odds[at] + second_odds[at]))
            if best > least:
                own = slice(row * size, (row + 1) * size)
                peak = row * size + np.argmax(first_odds[own] + second_odds[own])
                found[row, pairing, 0, np.int64((first[peak] < 0) != (second[peak] < 0))] += (best - least) / _UNIT


@compiled
def extend_paths(metrics: NDArray, likelihoods: NDArray, penalties: NDArray) -> NDArray:
    """Advance the `metrics`. Returns each row's best previous state, and a mask of the states entered from it."""
    decisions = np.zeros((len(likelihoods), 2), np.int64)
    for row in range(len(likelihoods)):
        leader = decisions[row, 0] = metrics.argmax()
        best = metrics[leader]
        for state in range(len(metrics)):
            decisions[row, 1] |= np.int64(metrics[state] - best < -penalties[state]) << state
            metrics[state] = max(metrics[state] - best, -penalties[state]) + likelihoods[row, state]
    return decisions


@compiled
def trace_paths(decisions: NDArray, state: int, states: int) -> tuple[NDArray, int]:
    """The path that ends in `state`, and the number of rows on which the paths to all the `states` agree."""
    path, alive, agreed = np.empty(len(decisions), np.int64), (1 << states) - 1, 0
    for row in range(len(decisions) - 1, -1, -1):
        leader, entered = decisions[row, 0], decisions[row, 1]
        if not agreed and not alive & alive - 1:
            agreed = row + 1
        path[row] = state
        state = leader if entered >> state & 1 else state
        alive = alive & ~entered | np.int64(alive & entered != 0) << leader
    return path, agreed
