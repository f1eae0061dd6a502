"""Ctrl-C and SIGTERM stop a run at once, except while it writes."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


class Interrupts:
    def __init__(self) -> None:
        self._deferring = self._pending = False

    def _handle(self, number: int, frame: Any) -> None:
        self._pending = True
        if not self._deferring:
            self._deferring = True  # a second signal must not cut the last checkpoint short
            raise KeyboardInterrupt

    @contextmanager
    def caught(self) -> Iterator[None]:
        main = threading.current_thread() is threading.main_thread()
        numbers = (signal.SIGINT, signal.SIGTERM) if main else ()
        before = {number: signal.signal(number, self._handle) for number in numbers}
        try:
            yield
        finally:
            for number, handler in before.items():
                signal.signal(number, handler)

    @contextmanager
    def deferred(self) -> Iterator[None]:
        self._deferring = True
        yield
        if self._pending:
            raise KeyboardInterrupt
        self._deferring = False
