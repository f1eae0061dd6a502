"""The command line that all benchmarks have."""

import argparse
import sys

#: The same code on a case so small that it takes seconds. Its figures mean nothing.
TINY = "--tiny" in sys.argv
#: The exit status of a benchmark that lacks its outside data.
SKIPPED = 77


def sized(full, tiny):
    return tiny if TINY else full


def few(cases):
    """The first alone, if the run is tiny."""
    return [*cases][: sized(None, 1)]


def command_line(parts=(), usual=None, **flags):
    """Its `parts` are those named, or else the `usual` ones, or else all.

    Each of `flags` has the arguments of argparse's `add_argument`.
    """
    parser = argparse.ArgumentParser(
        description=sys.modules["__main__"].__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--tiny", action="store_true", help="only show that the script works")
    if parts:
        parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(parts))
    for name, declaration in flags.items():
        parser.add_argument(f"--{name.replace('_', '-')}", **declaration)
    options = parser.parse_args()
    if parts:
        if unknown := [part for part in options.parts if part not in parts]:
            parser.error(f"no part {', '.join(unknown)}; choose from {', '.join(parts)}")
        options.parts = options.parts or [*(usual or parts)]
    if TINY:
        print("This is a tiny run, so its figures mean nothing.", flush=True)
    return options
