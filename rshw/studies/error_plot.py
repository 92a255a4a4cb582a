"""Measured error rates as a table and as a plot."""

import csv
import io
from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from rshw.model.code import Code
from rshw.studies.error_rates import CONFIDENCE, Point, theory


def as_csv(points: Sequence[Point]) -> str:
    file = io.StringIO()
    csv.writer(file, lineterminator="\n").writerows([Point._fields, *points])
    return file.getvalue()


def as_png(code: Code, engine: str, points: Sequence[Point]) -> bytes:
    figure = Figure((7, 4.8), layout="constrained")
    axes = figure.subplots()
    x = np.array([point.ebn0_db for point in points])
    fine = np.linspace(x.min() - 0.1, x.max() + 0.1, 100)
    channel, *curves = np.array([theory(code, db) for db in fine]).T
    axes.plot(fine, channel, ":", color="grey", label="channel symbol errors")
    for (key, label, colour), curve in zip((("fer", "frame", "C0"), ("ser", "symbol", "C1")), curves, strict=True):
        rate, low, high = (np.array([getattr(p, key + end) for p in points]) for end in ("", "_low", "_high"))
        seen = rate > 0
        axes.plot(fine, curve, color=colour, linewidth=1, label=f"{label} errors, bounded-distance theory")
        spread = np.maximum(0, [(rate - low)[seen], (high - rate)[seen]])
        axes.errorbar(x[seen], rate[seen], spread, fmt="o", color=colour, capsize=3, label=f"{label} errors, measured")
        if not seen.all():
            axes.plot(x[~seen], high[~seen], "v", color=colour, label=f"no {label} errors seen: upper limit")
    axes.set(yscale="log", xlabel="Eb/N0 (dB), BPSK with hard decisions", ylabel="error rate")
    axes.set_ylim(min(point.ser_high for point in points) / 30, 1.5)
    axes.set_title(f"{code} on the {engine} engine, with {CONFIDENCE:.0%} intervals")
    axes.grid(alpha=0.3)
    axes.legend(fontsize="small")
    file = io.BytesIO()
    figure.savefig(file, format="png", dpi=120)
    return file.getvalue()
