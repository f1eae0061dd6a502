"""The error for bad input, which the terms share with the rest of the package."""


class InputError(SystemExit, ValueError):
    """The input is wrong. The message names the cause and the mend.

    It is a SystemExit too: left uncaught, as under sfepy-run, it prints one line and no traceback.
    """
