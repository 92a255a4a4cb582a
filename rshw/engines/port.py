"""The host's side of the serial protocol."""

import time
from collections.abc import Sequence

import numpy as np
import serial

from rshw.core.description import Core
from rshw.engines.identity import held_core
from rshw.errors import RshwError
from rshw.hdl.board import protocol
from rshw.model.rs.formats import Settings

#: Seconds of silence, beyond the time on the wire, before a request is sent again.
TIMEOUT = 1.0
TRIES = 4


def _halves(numbers: Sequence[int]) -> list[int]:
    return [half for number in numbers for half in divmod(number, 128)]


def _crc(data: Sequence[int]) -> int:
    return protocol.CRC.compute(byte & 0x7F for byte in data)


def statuses(numbers: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Those of a decoder's reply, as on `m_axis_tuser`."""
    return counts << 1 | (numbers & protocol.MARKED != 0)


class BoardPort:
    """`port` may end in `@BAUD`. The board must hold a core that behaves as `core` does. That is `held`."""

    def __init__(self, core: Core, port: str) -> None:
        self._core = core
        self._sequence = 0
        #: About the most bytes in a reply whose size is not known.
        self._longest = 9 * (len(core.link.marker) + core.block_format.block_length) * bool(core.link.marker)
        self._name, _, baud = port.partition("@")
        if not self._name or not (baud or "1").isdecimal() or int(baud or 1) == 0:
            raise RshwError(f"the engine serial:{port} is not serial:PORT or serial:PORT@BAUD")
        try:
            self._port = serial.Serial(self._name, int(baud or protocol.BAUD), timeout=0.05)
        except (serial.SerialException, ValueError) as error:
            raise RshwError(f"cannot open the serial port {self._name}: {error}") from None
        try:
            reply = np.reshape(self._ask(protocol.IDENTIFY, []), (-1, 2)) @ (128, 1)
            self.held = held_core(core, self._name, reply.tolist())
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._port.close()

    def _ask(self, command: int, numbers: Sequence[int], size: int | None = None) -> list[int]:
        """The bytes of the reply's payload, which must be `size` many if that is given."""
        heard = False
        for attempt in range(TRIES):
            # A receiver's board must know a request that it has had already.
            self._sequence = (self._sequence + (not attempt or not self._core.link.marker)) % 128
            frame = [command, self._sequence, *_halves(numbers)]
            allowed = TIMEOUT + 10 * len(frame) / self._port.baudrate
            try:
                self._port.write_timeout = 10 * allowed
                self._port.write(bytes([*frame, *_halves([_crc(frame)]), protocol.END]))
                reply, noise = self._listen(allowed, size or self._longest)
            except (serial.SerialException, OSError) as error:
                raise RshwError(f"the serial port {self._name} failed: {error}") from None
            heard |= noise
            if reply and reply[0] == command and (size is None or len(reply) == size + 4):
                return reply[2:-2]
        if heard:
            raise RshwError(f"no intact reply from {self._name} in {TRIES} tries: check the baud rate and the wiring")
        raise RshwError(f"timed out: no reply from {self._name} in {TRIES} tries; is the board programmed?")

    def _listen(self, allowed: float, size: int) -> tuple[list[int] | None, bool]:
        """The reply to the latest request, if one comes whole, and whether anything came at all."""
        frame: list[int] = []
        count, deadline = 0, time.monotonic() + allowed
        while time.monotonic() < deadline:
            data = self._port.read(max(1, self._port.in_waiting))
            count += len(data)
            if data and count < 2 * size + 256:  # a port that never stops talking earns no more time
                deadline = max(deadline, time.monotonic() + TIMEOUT)
            for byte in data:
                if byte != protocol.END:
                    frame = [byte] if byte & 0x80 else frame
                    frame += [byte] * (byte < 0x80)
                elif len(frame) >= 4 and frame[1] == self._sequence:
                    return (None if _crc(frame) else frame), True
        return None, count > 0

    def send(self, command: int, symbols: np.ndarray, length: int | None = None) -> tuple[np.ndarray, np.ndarray]:
        """The reply's numbers, which must be `length` many if that is given, and in a decoder's the count of each."""
        numbers, width = symbols.astype(int), 3 if command == protocol.DECODE else 2
        numbers[-1] |= protocol.LAST
        settings, block_format = Settings.of(self._core.block_format), self._core.block_format
        if command == protocol.DECODE and block_format.variable_length and block_format.decodable(len(symbols)):
            settings = settings._replace(n=len(symbols))
        reply = np.array(
            self._ask(command, [*settings * self.held.codec.runtime, *numbers.tolist()], length and width * length),
            np.uint16,
        )
        if len(reply) % width or not len(reply):
            raise RshwError(f"the reply from {self._name} has {len(reply)} bytes, which are not whole symbols")
        rows = reply.reshape(-1, width)
        return rows[:, 0] << 7 | rows[:, 1], rows[:, -1]
