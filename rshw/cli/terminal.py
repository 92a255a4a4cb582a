"""A command's terminal: messages and progress bars on standard error, and the signals that stop the command."""

import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tqdm import tqdm


def say(text: str) -> None:
    print(text, file=sys.stderr)


def warn(*warnings: str) -> None:
    for text in warnings:
        say(f"warning: {text}")


def progress_bar(total: int | None, unit: str) -> tqdm:
    """A bar that shows only on a terminal."""
    return tqdm(total=total, unit=unit, unit_scale=True, disable=None, leave=False)


def stop_signals() -> list[signal.Signals]:
    """The stop signals that this thread can catch. A signal that `nohup` ignores stays ignored."""
    if threading.current_thread() is not threading.main_thread():
        return []
    known = [signal.Signals[name] for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]
    return [number for number in known if signal.getsignal(number) != signal.SIG_IGN]


@contextmanager
def deferred_signals(request_stop: Callable[[], object]) -> Iterator[list[signal.Signals]]:
    """Collect stop signals, and call `request_stop` for each. A second Ctrl-C or a third signal acts at once."""
    caught: list[signal.Signals] = []
    handlers = {number: signal.getsignal(number) for number in stop_signals()}

    def catch(number: int, _: object) -> None:
        caught.append(signal.Signals(number))
        request_stop()
        if number == signal.SIGINT or len(caught) > 1:  # closing a terminal sends two signals
            signal.signal(number, handlers[caught[-1]])

    for number in handlers:
        signal.signal(number, catch)
    try:
        yield caught
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
