"""Measured error rates as a table and as a plot."""

import csv
import io
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from rshw.checks.rates import CONFIDENCE
from rshw.model.link.chain import Link
from rshw.model.rs.code import Code
from rshw.studies import concatenated
from rshw.studies.error_rates import Point, bit_theory, theory

#: The CCSDS Green Book's figure for RS(255,223) at depth 5 with the inner code: Eb/N0, and the bit error rate there.
_GREEN_BOOK = 2.34, 1e-5
_NONE_SEEN = "no error seen: upper limit"


def as_csv(points: Sequence[Point | concatenated.Point], iterated: Sequence[concatenated.Point] = ()) -> str:
    """A row for each point. The rates of the `iterated` points follow in the same rows."""
    rows = [point._asdict() for point in points]
    for row, point in zip(rows, iterated, strict=False):
        row |= {f"iterated_{key}": value for key, value in point._asdict().items() if key not in ("ebn0_db", "words")}
    file = io.StringIO()
    csv.writer(file, lineterminator="\n").writerows([rows[0].keys(), *(row.values() for row in rows)])
    return file.getvalue()


def _plot_measured(axes: Any, points: Sequence[Any], key: str, label: str, colour: str, style: str = "o") -> None:
    """Plot the rate `key` with its confidence interval. A point with no errors shows only its upper limit."""
    x, rate, low, high = (
        np.array([getattr(p, k) for p in points]) for k in ("ebn0_db", key, f"{key}_low", f"{key}_high")
    )
    nonzero = rate > 0
    error_bars = np.maximum(0, [(rate - low)[nonzero], (high - rate)[nonzero]])
    axes.errorbar(x[nonzero], rate[nonzero], error_bars, fmt=style, color=colour, capsize=3, label=f"{label}, measured")
    axes.plot(x[~nonzero], high[~nonzero], "v", color=colour, fillstyle="none")
    if not nonzero.all() and _NONE_SEEN not in axes.get_legend_handles_labels()[1]:
        axes.plot([], [], "kv", fillstyle="none", label=_NONE_SEEN)


def _render(figure: Figure, title: str, decisions: str, lowest_rate: float) -> bytes:
    (axes,) = figure.axes
    axes.set(yscale="log", xlabel=f"Eb/N0 (dB), BPSK with {decisions}", ylabel="error rate", ylim=(lowest_rate, 1.5))
    axes.set_title(f"{title}, with {CONFIDENCE:.0%} intervals")
    axes.grid(alpha=0.3)
    axes.legend(fontsize="small")
    file = io.BytesIO()
    figure.savefig(file, format="png", dpi=120)
    return file.getvalue()


def as_png(code: Code, engine: str, points: Sequence[Point]) -> bytes:
    """Plot the RS code's measured error rates beside those of an ideal bounded-distance decoder."""
    figure = Figure((7, 4.8), layout="constrained")
    axes = figure.subplots()
    x = np.array([point.ebn0_db for point in points])
    ebn0_db = np.linspace(x.min() - 0.1, x.max() + 0.1, 100)
    channel, *curves = np.array([theory(code, db) for db in ebn0_db]).T
    axes.plot(ebn0_db, channel, ":", color="grey", label="channel symbol errors")
    for (key, label, colour), curve in zip((("fer", "frame", "C0"), ("ser", "symbol", "C1")), curves, strict=True):
        axes.plot(ebn0_db, curve, color=colour, linewidth=1, label=f"{label} errors, bounded-distance theory")
        _plot_measured(axes, points, key, f"{label} errors", colour)
    return _render(figure, f"{code} on the {engine} engine", "hard decisions", min(p.ser_high for p in points) / 30)


def concatenated_png(
    link: Link, engine: str, points: Sequence[concatenated.Point], iterated: Sequence[concatenated.Point] = ()
) -> bytes:
    """Plot the concatenated code's measured error rates: beside the `iterated` ones, or else beside RS alone."""
    block_format, rate = link.formats.built, link.puncturing.built.rate
    figure, code = Figure((8, 4.8), layout="constrained"), block_format.code
    axes, lowest_rate = figure.subplots(), min(1e-6, *(point.ber_high / 10 for point in points))
    ebn0_db = np.arange(min(point.ebn0_db for point in points) - 0.2, 45, 0.05)
    ebn0_db = ebn0_db[[db <= points[-1].ebn0_db or theory(code, db)[1] > lowest_rate for db in ebn0_db]]
    rs_only = [theory(code, db)[1] for db in ebn0_db], [bit_theory(code, db) for db in ebn0_db]
    for (key, label, colour), curve in zip((("fer", "frame", "C0"), ("ber", "bit", "C1")), rs_only, strict=True):
        if iterated:
            _plot_measured(axes, points, key, f"{label} errors after one Viterbi pass", colour, "o--")
            _plot_measured(axes, iterated, key, f"{label} errors after several passes", colour, "s-")
        else:
            _plot_measured(axes, points, key, f"{label} errors with the inner code", colour, "o-")
            axes.plot(ebn0_db, curve, "--", color=colour, linewidth=1, label=f"{label} errors of RS alone, in theory")
    if (code.n, code.k, block_format.interleave, rate) == (255, 223, 5, 0.5):
        axes.plot(*_GREEN_BOOK, "k*", markersize=10, label="bit errors in the CCSDS Green Book")
    title = f"{code} at depth {block_format.interleave} and rate {rate}, on the {engine} engine"
    decisions = "soft decisions" if iterated else "soft decisions for the inner code and hard ones without"
    return _render(figure, title, decisions, lowest_rate)
