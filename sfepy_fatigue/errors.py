"""Errors meant for the user. Left uncaught, each prints one line and no traceback."""

from collections.abc import Iterator
from contextlib import contextmanager

from .terms.errors import InputError

__all__ = ["BusyError", "InputError", "RunError"]
OUT_OF_MEMORY = "the memory ran out; use a coarser mesh or a smaller file, or a larger machine"


class BusyError(InputError):
    """Another process is at work in the folder."""


class RunError(SystemExit, RuntimeError):
    """A run had to stop. Its results so far are kept."""


@contextmanager
def short_of_memory() -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise RunError(OUT_OF_MEMORY) from None
