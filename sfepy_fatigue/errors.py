"""Errors meant for the user.

They are SystemExit too: left uncaught, as under sfepy-run, they print one line and no traceback.
"""


class InputError(SystemExit, ValueError):
    """The input is wrong. The message names the cause and the mend."""


class BusyError(InputError):
    """Another process is at work in the folder."""


class RunError(SystemExit, RuntimeError):
    """A run had to stop. Its results so far are kept."""
