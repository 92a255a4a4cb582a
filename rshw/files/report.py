"""What became of a file's blocks, gathered in constant memory."""

import json
import shutil
import tempfile
from collections.abc import Sequence
from typing import BinaryIO

import numpy as np

from rshw.files.blocks import Skipped
from rshw.model.link.convolutional import Lock
from rshw.model.link.stage import ChannelLog

#: How many skipped parts are kept for the terminal. The report file has them all.
_SHOWN = 10


class Report:
    """Counts, and writes JSON to `file` as it goes, if there is one. `finish` ends the JSON."""

    def __init__(self, file: BinaryIO | None = None) -> None:
        self.totals = dict.fromkeys(("blocks", "clean", "corrected", "failed", "symbols_changed", "skipped", "lost"), 0)
        #: The channel's bits that were changed from 0 to 1 and from 1 to 0. They are counted only for a file.
        self.changed_bits = np.zeros(2, np.int64) if file else None
        self.shown: list[Skipped] = []
        self._file = file
        self._skipped = tempfile.SpooledTemporaryFile(1 << 16)
        #: With an inner code: what it shows of the channel, the first changes of lock, and how many there were.
        self.channel: ChannelLog | None = None
        self.first_locks: list[Lock] = []
        self.locks = 0
        self._history = tempfile.SpooledTemporaryFile(1 << 16)
        self._write(b'{"codewords": [')

    def _write(self, text: bytes) -> None:
        if self._file:
            self._file.write(text)

    def flush(self) -> None:
        if self._file:
            self._file.flush()

    @property
    def words(self) -> int:
        return self.totals["clean"] + self.totals["corrected"] + self.totals["failed"]

    def add_counts(self, counts: Sequence[int]) -> None:
        if counts:
            self._write((", " * bool(self.words) + ", ".join(map(str, counts))).encode())
        clean, failed = counts.count(0), counts.count(-1)
        self.totals["clean"] += clean
        self.totals["failed"] += failed
        self.totals["corrected"] += len(counts) - clean - failed
        self.totals["symbols_changed"] += sum(counts) + failed

    def add_skipped(self, part: Skipped) -> None:
        if self._file:
            entry = json.dumps({"where": part.where, "what": part.what, "lost": part.lost})
            self._skipped.write(f"{',' * bool(self.totals['skipped'])}\n  {entry}".encode())
        if sum(other.lost == part.lost for other in self.shown) < _SHOWN:
            self.shown.append(part)
        self.totals["skipped"] += 1
        self.totals["lost"] += part.lost

    def watch_channel(self) -> ChannelLog:
        self.channel = ChannelLog(self._add_lock)
        return self.channel

    def _add_lock(self, lock: Lock) -> None:
        if self._file:
            entry = {
                "symbol": lock.symbol,
                "locked": bool(lock.phase),
                **(lock.phase._asdict() if lock.phase else {}),
            }
            self._history.write(f"{',' * bool(self.locks)}\n  {json.dumps(entry)}".encode())
        self.first_locks += [lock] * (self.locks < _SHOWN)
        self.locks += 1

    def finish(self) -> None:
        lists, totals = {"skipped": self._skipped}, dict[str, float | None](self.totals)
        if self.changed_bits is not None:
            totals |= dict(zip(("bits_set", "bits_cleared"), self.changed_bits.tolist(), strict=True))
        if log := self.channel:
            lists["locks"] = self._history
            totals |= {"channel_symbols": log.symbols, "channel_errors": log.wrong, "channel_ber": log.error_rate}
        with self._skipped, self._history:
            if self._file:
                for name, entries in lists.items():
                    self._write(f'],\n"{name}": ['.encode())
                    entries.seek(0)
                    shutil.copyfileobj(entries, self._file)
                self._write(f'],\n"totals": {json.dumps(totals)}}}\n'.encode())
