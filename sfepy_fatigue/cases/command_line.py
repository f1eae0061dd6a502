"""sfepy-run's command line, of which it tells a problem little and drops the unknown parts."""

import argparse
import re
import sys
from pathlib import Path
from typing import Any, NamedTuple

from sfepy.base.conf import dict_from_string, get_standard_keywords

from ..errors import InputError

_WITH_VALUE = "-a,--app -c,--conf -O,--options -d,--define -o --format --log --list"
_WITH_VALUE += " --save-restart --load-restart"
_SWITCHES = "-q,--quiet --debug --solve-not --save-ebc --save-ebc-nodes --save-regions"
_SWITCHES += " --save-regions-as-groups"


class Flags(NamedTuple):
    #: What -O gives.
    options: dict[str, Any]
    #: Whether -o is given.
    names_output: bool


def sfepy_run_flags() -> Flags:
    """Refuses those that would have no effect. Under any other program there are none."""
    if Path(sys.argv[0]).stem != "sfepy-run":
        return Flags({}, False)
    parser = argparse.ArgumentParser(add_help=False)
    parser.add_argument("problem")
    for action, flags in (("append", _WITH_VALUE), ("store_true", _SWITCHES)):
        for names in flags.split():
            parser.add_argument(*names.split(","), action=action)
    given, unknown = parser.parse_known_args()
    if unknown:
        raise InputError(
            f"sfepy-run would ignore '{' '.join(unknown)}'; arguments go after -d, as in "
            '-d "n_cycles=10"'
        )
    for name, values in vars(given).items():
        if isinstance(values, list) and len(values) > 1:
            raise InputError(f"sfepy-run would keep only the last --{name}; join them with commas")
    overrides, options = (
        dict_from_string((text or [None])[0]) for text in (given.conf, given.options)
    )
    keywords = "|".join(pattern for group in get_standard_keywords() for pattern in group)
    for name in overrides:
        if not re.fullmatch(f"{keywords}|verbose", name):
            raise InputError(
                f"-c replaces parts of a problem, and '{name}' is none; give it after -d"
            )
    return Flags({**overrides.get("options", {}), **options}, given.o is not None)
