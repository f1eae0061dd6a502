"""Errors meant for the user. Left uncaught, each prints one line and no traceback."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from .terms.errors import InputError

__all__ = ["BusyError", "InputError", "RunError", "Terminated"]
OUT_OF_MEMORY = "the memory ran out; use a coarser mesh or a smaller file, or a larger machine"

# IPython takes every SystemExit for an attempt to leave, and adds this hint under our messages.
if "IPython" in sys.modules:
    warnings.filterwarnings("ignore", "To exit: use 'exit'", UserWarning, "IPython")


class BusyError(InputError):
    """Another process is at work in the folder."""


class RunError(SystemExit, RuntimeError):
    """A run had to stop. Its results so far are kept."""


class Terminated(SystemExit):
    """SIGTERM has stopped a run. It is no Exception, so it ends a loop over runs too."""


class _OneLineHook:
    """Takes the place of `sys.excepthook`, and passes on all but our own KeyboardInterrupt."""

    def __init__(self, previous: Any) -> None:
        self._previous = previous

    def __call__(self, kind: Any, error: BaseException, traceback: Any) -> None:
        if isinstance(error, KeyboardInterrupt) and hasattr(error, "_render_traceback_"):
            print(error, file=sys.stderr)
        else:
            self._previous(kind, error, traceback)


def keyboard_interrupt(message: str) -> KeyboardInterrupt:
    """One that prints only `message` if it is left uncaught, in a script or in Jupyter.

    It is of no subclass, since Python then ends by SIGINT, which stops a shell's loop as well.
    """
    error = KeyboardInterrupt(message)
    vars(error)["_render_traceback_"] = lambda: [message]  # IPython asks for this
    if not isinstance(sys.excepthook, _OneLineHook):
        sys.excepthook = _OneLineHook(sys.excepthook)
    return error


@contextmanager
def short_of_memory() -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise RunError(OUT_OF_MEMORY) from None
