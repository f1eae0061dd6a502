"""Errors meant for the user. Left uncaught, each prints one line and no traceback."""

from .terms.errors import InputError

__all__ = ["BusyError", "InputError", "RunError"]


class BusyError(InputError):
    """Another process is at work in the folder."""


class RunError(SystemExit, RuntimeError):
    """A run had to stop. Its results so far are kept."""
