"""The report on a file's blocks, which is gathered in constant memory."""

import json
import shutil
import tempfile
from collections import Counter
from collections.abc import Sequence
from typing import BinaryIO

import numpy as np

from rshw.files.blocks import Skipped
from rshw.model.link.convolutional import Lock
from rshw.model.link.stage import ChannelLog

#: How many skipped parts and changes of lock are kept for the terminal. The report file lists them all.
_MAX_SHOWN = 10


class Report:
    """Keeps the totals, and streams the JSON report to `file` if one is given. `finish` completes the JSON."""

    def __init__(self, file: BinaryIO | None = None) -> None:
        self.totals = dict.fromkeys(("blocks", "clean", "corrected", "failed", "symbols_changed", "skipped", "lost"), 0)
        #: The channel's bits that were changed from 0 to 1 and from 1 to 0. They are counted only for a report file.
        self.changed_bits = np.zeros(2, np.int64) if file else None
        #: The frames whose codewords all decoded, and that a later stage failed.
        self.rejected = 0
        self.first_skipped: list[Skipped] = []
        self._file = file
        self._skipped_entries = tempfile.SpooledTemporaryFile(1 << 16)
        self._position_entries = tempfile.SpooledTemporaryFile(1 << 16)
        #: With an inner code: the channel's statistics, the first changes of lock, and the number of changes.
        self.channel: ChannelLog | None = None
        self.first_locks: list[Lock] = []
        self.lock_changes = 0
        #: Whether any lock had one symbol of each pair negated.
        self.has_negated_lock = False
        self._lock_entries = tempfile.SpooledTemporaryFile(1 << 16)
        #: With an inner code: how many codewords decoded in each Viterbi pass. The failed ones count under 0.
        self.by_pass: Counter[int] = Counter()
        self._pass_entries = tempfile.SpooledTemporaryFile(1 << 16)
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
            self._write(((", " if self.words else "") + ", ".join(map(str, counts))).encode())
        clean, failed = counts.count(0), counts.count(-1)
        self.totals["clean"] += clean
        self.totals["failed"] += failed
        self.totals["corrected"] += len(counts) - clean - failed
        self.totals["symbols_changed"] += sum(counts) + failed

    def add_passes(self, passes: Sequence[int]) -> None:
        """Record for each of the next codewords the Viterbi pass in which it decoded, or 0 if it has failed."""
        if self._file and passes:
            self._pass_entries.write(((", " if self.by_pass else "") + ", ".join(map(str, passes))).encode())
        self.by_pass.update(passes)

    @property
    def rescued(self) -> int:
        """The codewords that decoded only in a later pass."""
        return sum(count for number, count in self.by_pass.items() if number > 1)

    def add_skipped(self, part: Skipped) -> None:
        if self._file:
            entry = json.dumps({"where": part.where, "what": part.what, "lost": part.lost})
            self._skipped_entries.write(f"{',' if self.totals['skipped'] else ''}\n  {entry}".encode())
        if sum(other.lost == part.lost for other in self.first_skipped) < _MAX_SHOWN:
            self.first_skipped.append(part)
        self.totals["skipped"] += 1
        self.totals["lost"] += part.lost

    def add_position(self, symbol: int) -> None:
        """Record the channel symbol at which the next frame's marker begins."""
        if self._file:
            self._position_entries.write(f"{', ' if self._position_entries.tell() else ''}{symbol}".encode())

    def watch_channel(self) -> ChannelLog:
        self.channel = ChannelLog(self._add_lock)
        return self.channel

    def _add_lock(self, lock: Lock) -> None:
        if self._file:
            entry = {"symbol": lock.symbol, "locked": bool(lock.phase), **(lock.phase._asdict() if lock.phase else {})}
            self._lock_entries.write(f"{',' if self.lock_changes else ''}\n  {json.dumps(entry)}".encode())
        if self.lock_changes < _MAX_SHOWN:
            self.first_locks.append(lock)
        self.lock_changes += 1
        self.has_negated_lock |= bool(lock.phase and lock.phase.negated)

    def finish(self) -> None:
        lists = {"positions": self._position_entries, "skipped": self._skipped_entries}
        totals = dict[str, float | None](self.totals)
        if self.changed_bits is not None:
            totals |= dict(zip(("bits_set", "bits_cleared"), self.changed_bits.tolist(), strict=True))
        if log := self.channel:
            lists["locks"] = self._lock_entries
            totals |= {"channel_symbols": log.symbols, "channel_errors": log.wrong, "channel_ber": log.error_rate}
        if self.channel or self.by_pass:
            lists["passes"], totals["rescued"] = self._pass_entries, self.rescued
        with self._position_entries, self._skipped_entries, self._lock_entries, self._pass_entries:
            if self._file:
                for name, entries in lists.items():
                    self._write(f'],\n"{name}": ['.encode())
                    entries.seek(0)
                    shutil.copyfileobj(entries, self._file)
                self._write(f'],\n"totals": {json.dumps(totals)}}}\n'.encode())
