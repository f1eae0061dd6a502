"""Shows how far a run has come: a bar on a terminal, and a line now and then anywhere else."""

import contextlib
import sys
import threading
import time
from collections.abc import Iterator
from typing import Any

from tqdm import tqdm

from ..solvers.log import SolverLog

#: In seconds, between two drawings of the bar.
BAR_INTERVAL = 0.5
#: Lines come after this share of the time so far, but within these bounds in seconds.
LINE_SHARE, LEAST_LINE_INTERVAL, MOST_LINE_INTERVAL = 0.2, 10.0, 300.0
#: In seconds. Of a step that has taken longer, the work so far is shown.
LONG_STEP = 3.0
#: The details come last, since a narrow terminal cuts the line off.
BAR_FORMAT = "{n}/{total} cycles |{bar:10}| {elapsed}{postfix}"


def announce(text: str) -> None:
    """A line of the standard output, clear of the bar, which a batch job's log gets at once."""
    with contextlib.suppress(OSError, ValueError), tqdm.external_write_mode():
        print(text, flush=True)


class ProgressDisplay:
    """A thread does the showing, so it goes on while one step, or the compiler, takes minutes."""

    def __init__(self, n_cycles: int, log: SolverLog, quiet: bool) -> None:
        self._n_cycles, self._done, self._log, self._quiet = n_cycles, 0, log, quiet
        self._cracks = ""
        self._bar: Any = None
        self._started, self._ended = time.monotonic(), threading.Event()
        self.now_at("starting")

    @contextlib.contextmanager
    def showing(self, done: int) -> Iterator[None]:
        """`done` counts the cycles of a run that is being resumed."""
        if self._quiet or sys.stderr is None:
            yield
            return
        self._done = done
        if sys.stderr.isatty():
            self._bar = tqdm(
                initial=done, total=self._n_cycles, bar_format=BAR_FORMAT, dynamic_ncols=True
            )
        thread = threading.Thread(target=self._keep_showing, daemon=True)
        thread.start()
        try:
            yield
        finally:
            self._ended.set()
            thread.join()
            if self._bar is not None:
                self._show()
                self._bar.close()
        if self._bar is None:  # after an error, its message is the last line
            self._show()

    def now_at(self, place: str) -> None:
        self._place, self._since = place, time.monotonic()
        self._sweeps_before = self._log.counts["sweeps"]

    def cycles_done(self, done: int, cracks: str) -> None:
        self._done, self._cracks = done, cracks
        self.now_at("")

    def _details(self) -> str:
        parts = [self._place]
        if (waited := time.monotonic() - self._since) > LONG_STEP:
            sweeps = self._log.counts["sweeps"] - self._sweeps_before
            parts.append(f"solving for {waited:.0f} s" + f" ({sweeps} sweeps)" * bool(sweeps))
        return ", ".join(filter(None, [*parts, self._cracks]))

    def _show(self) -> None:
        # A closed pipe or a lost terminal is no reason to stop a run.
        with contextlib.suppress(OSError, ValueError):
            if self._bar is not None:
                self._bar.n = self._done
                self._bar.set_postfix_str(self._details())
            else:
                elapsed = tqdm.format_interval(time.monotonic() - self._started)
                line = f"{self._done}/{self._n_cycles} cycles after {elapsed}, {self._details()}"
                print(line, file=sys.stderr, flush=True)

    def _interval(self) -> float:
        if self._bar is not None:
            return BAR_INTERVAL
        wanted = LINE_SHARE * (time.monotonic() - self._started)
        return min(max(wanted, LEAST_LINE_INTERVAL), MOST_LINE_INTERVAL)

    def _keep_showing(self) -> None:
        while not self._ended.wait(self._interval()):
            self._show()
