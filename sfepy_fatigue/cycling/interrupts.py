"""Ctrl-C and SIGTERM stop a run at once, except while it writes."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ..errors import Terminated, keyboard_interrupt


class Interrupts:
    """Inside a run both signals raise KeyboardInterrupt. `error` tells them apart afterwards."""

    def __init__(self) -> None:
        self._deferring = False
        #: The number of the first signal that has come, or 0.
        self.received = 0

    def _handle(self, number: int, frame: Any) -> None:
        self.received = self.received or number
        if not self._deferring:
            self._deferring = True  # a second signal must not cut the last checkpoint short
            raise KeyboardInterrupt

    @contextmanager
    def caught(self) -> Iterator[None]:
        """The program's own handlers are put back afterwards."""
        main = threading.current_thread() is threading.main_thread()
        # Python cannot put back a handler that it did not install, so that one stays.
        numbers = [n for n in (signal.SIGINT, signal.SIGTERM) if signal.getsignal(n) is not None]
        before = {number: signal.signal(number, self._handle) for number in numbers if main}
        try:
            yield
        finally:
            for number, handler in before.items():
                signal.signal(number, handler)

    @contextmanager
    def deferred(self) -> Iterator[None]:
        self.defer()
        yield
        self._deferring = False
        if self.received:
            self.defer()
            raise KeyboardInterrupt

    def defer(self) -> None:
        """From now on a signal is only noted."""
        self._deferring = True

    def error(self, message: str) -> BaseException:
        """What the caller of the run gets. `except Exception` does not catch it."""
        terminated = self.received == signal.SIGTERM
        return Terminated(message) if terminated else keyboard_interrupt(message)
