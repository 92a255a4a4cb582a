"""The host's side of the serial protocol."""

import time
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import serial

from rshw.core.description import Core
from rshw.core.option_table import in_group
from rshw.core.options import format_options, with_options
from rshw.errors import RshwError
from rshw.hdl.board import protocol
from rshw.model.rs.code import Code
from rshw.model.rs.formats import Formats, Settings

#: Seconds of silence, beyond the time on the wire, before a request is sent again.
TIMEOUT = 1.0
TRIES = 4
_CODE_KEYS = ("n", "k", "symbol_bits", "field_poly", "first_root", "root_step")


def _value_text(key: str, value: int) -> str:
    choices = protocol.CHOICES.get(key, ())
    if value < len(choices):
        return choices[value]
    return hex(value) if key.startswith(("field", "asm byte")) else str(value)


def _runtime_formats(core: Core, board: dict[str, int], parity_choices: list[int]) -> Formats:
    chosen = {key: names[board[key]] for key, names in protocol.CHOICES.items()}
    code = Code(*(board[key] for key in _CODE_KEYS), chosen["basis"])  # type: ignore[call-arg, arg-type]
    block_format = replace(
        core.block_format,
        code=code,
        interleave=board["interleave"],
        randomizer=chosen["randomizer"],
        variable_length=False,
    )
    return Formats(block_format, True, tuple(parity_choices))


def _core_on_board(core: Core, port: str, reply: list[int]) -> Core:
    """Check the board's `reply` to IDENTIFY against `core`, and return the core that the board holds.

    `core` has a fixed format. A board with run-time formats matches if that format is in its range.
    """
    version, passed, *fields = reply
    if version not in protocol.VERSIONS:
        raise RshwError(f"the board speaks protocol {version}, not {protocol.version(core)}: build it again")
    if bool((version - 1) & protocol.RECEIVER) != bool(core.link.marker):
        kind = "a decoder: build it with" if core.link.marker else "a receiver: build it without"
        raise RshwError(f"the board on {port} holds {kind} --receiver")
    if not passed:
        raise RshwError(f"the board on {port} failed its self-test")
    wanted, formats = protocol.identity(core), None
    board, fewer_parity = dict(zip(wanted, fields, strict=False)), fields[len(wanted) :]
    if core.receiver:
        wanted["passes"], board["passes"] = core.options["passes"], 2 if (version - 1) & protocol.SECOND_PASS else 1
    built = f"RS({board['n']},{board['k']})"
    # Options that do not change the results may differ between the host and the board.
    ignored = {"lanes", "flight"} if core.options["erasures"] else {"lanes", "flight", "erasures"}
    ignored |= {"keep_parity", "cut_through", *in_group("receiver")} if core.encoder else set()
    if (version - 1) & protocol.RUNTIME:
        formats, settings = (
            _runtime_formats(core, board, fewer_parity),
            Settings.of(core.block_format),
        )
        if not formats.fits(settings):
            choices = " or ".join(map(str, formats.parity_choices))
            raise RshwError(
                f"the board on {port} takes n up to {board['n']} with {choices} parity symbols, at depths up to "
                f"{board['interleave']}: not {core.code} at depth {core.block_format.interleave}"
            )
        board["first_root"] += formats.unused_roots(settings.checks)[0]
        ignored |= {"n", "k", "basis", "interleave", "randomizer", "variable_length"}
    differences = [
        f"{key.replace('_', '-')} {_value_text(key, board[key])}, not {_value_text(key, value)}"
        for key, value in wanted.items()
        if key not in ignored and board[key] != value
    ]
    if differences:
        raise RshwError(f"the board on {port} holds another code or link, {built}: {'; '.join(differences)}")
    if formats is None:
        return core
    runtime = {"runtime": True, "runtime_checks": list(formats.fewer_parity)}
    unset = dict.fromkeys(("cells", "lanes", "compact", "cut_through"))
    return with_options(core, **format_options(formats.built), **runtime, **unset)


def _seven_bit_pairs(numbers: Sequence[int]) -> list[int]:
    return [half for number in numbers for half in divmod(number, 128)]


def _crc(data: Sequence[int]) -> int:
    return protocol.CRC.compute(byte & 0x7F for byte in data)


class BoardPort:
    """A connection to a board, which must hold a core that behaves as `core` does. `port` may end in `@BAUD`."""

    def __init__(self, core: Core, port: str) -> None:
        self._core = core
        self._sequence = 0
        #: The approximate size of the longest reply of unknown length. Only a link's board sends long ones.
        self._max_reply_bytes = 0 if core.link.is_bare else 9 * (len(core.link.marker) + core.block_format.block_length)
        self._name, _, baud = port.partition("@")
        if not self._name or not (baud or "1").isdecimal() or int(baud or 1) == 0:
            raise RshwError(f"the engine serial:{port} is not serial:PORT or serial:PORT@BAUD")
        try:
            self._port = serial.Serial(self._name, int(baud or protocol.BAUD), timeout=0.05)
        except (serial.SerialException, ValueError) as error:
            raise RshwError(f"cannot open the serial port {self._name}: {error}") from None
        try:
            reply = np.reshape(self._request(protocol.IDENTIFY, []), (-1, 2)) @ (128, 1)
            self.board_core = _core_on_board(core, self._name, reply.tolist())
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._port.close()

    def _request(self, command: int, numbers: Sequence[int], size: int | None = None) -> list[int]:
        """Send a request, with retries, and return the reply's payload. `size` is its length in bytes, if known."""
        got_bytes = False
        for attempt in range(TRIES):
            # A receiver has state, so a retry keeps its sequence number and the board can detect the duplicate.
            if attempt == 0 or self._core.link.is_bare:
                self._sequence = (self._sequence + 1) % 128
            frame = [command, self._sequence, *_seven_bit_pairs(numbers)]
            timeout = TIMEOUT + 10 * len(frame) / self._port.baudrate
            try:
                self._port.write_timeout = 10 * timeout
                self._port.write(bytes([*frame, *_seven_bit_pairs([_crc(frame)]), protocol.END]))
                reply, any_bytes = self._read_reply(timeout, size or self._max_reply_bytes)
            except (serial.SerialException, OSError) as error:
                raise RshwError(f"the serial port {self._name} failed: {error}") from None
            got_bytes |= any_bytes
            if reply and reply[0] == command and (size is None or len(reply) == size + 4):
                return reply[2:-2]
        if got_bytes:
            raise RshwError(f"no intact reply from {self._name} in {TRIES} tries: check the baud rate and the wiring")
        raise RshwError(f"timed out: no reply from {self._name} in {TRIES} tries; is the board programmed?")

    def _read_reply(self, timeout: float, size: int) -> tuple[list[int] | None, bool]:
        """The reply to the latest request, or None if no intact one arrives, and whether any byte arrived."""
        frame: list[int] = []
        count, deadline = 0, time.monotonic() + timeout
        while time.monotonic() < deadline:
            data = self._port.read(max(1, self._port.in_waiting))
            count += len(data)
            if data and count < 2 * size + 256:  # endless input must not extend the deadline forever
                deadline = max(deadline, time.monotonic() + TIMEOUT)
            for byte in data:
                if byte < 0x80:
                    frame.append(byte)
                elif byte != protocol.END:  # a command byte starts a frame
                    frame = [byte]
                elif len(frame) >= 4 and frame[1] == self._sequence:
                    return (None if _crc(frame) else frame), True
        return None, count > 0

    def send(self, command: int, symbols: np.ndarray, length: int | None = None) -> tuple[np.ndarray, np.ndarray]:
        """Send a block. Returns the reply's symbols, `length` of them if given, and a decoder's count for each."""
        numbers, width = symbols.astype(int), 3 if command == protocol.DECODE else 2
        numbers[-1] |= protocol.LAST
        settings, block_format = Settings.of(self._core.block_format), self._core.block_format
        if command == protocol.DECODE and block_format.variable_length and block_format.decodable(len(symbols)):
            settings = settings._replace(n=len(symbols))
        header = [getattr(settings, name) for name in protocol.SETTINGS] if self.board_core.codec.runtime else []
        payload = [*header, *numbers.tolist()]
        reply = np.array(self._request(command, payload, length and width * length), np.uint16)
        if len(reply) % width or not len(reply):
            raise RshwError(f"the reply from {self._name} has {len(reply)} bytes, which are not whole symbols")
        rows = reply.reshape(-1, width)
        return rows[:, 0] << 7 | rows[:, 1], rows[:, -1]
