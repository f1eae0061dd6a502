"""The keywords of an Abaqus input file, and of the files that it includes."""

import re
from collections.abc import Iterator
from pathlib import Path

from ...errors import InputError
from ...inputs.text import read_text

MOST_FILES, MOST_DEPTH, MOST_INCLUDED_MEGABYTES = 1000, 20, 200
#: Nodes and cells may have their data in another file too.
_INPUT = re.compile(
    r"^[ \t]*\*(include|node|element)[ \t]*,(?:.*,)?[ \t]*input[ \t]*=[ \t]*"
    r"(\"[^\"\n]*\"|[^,\n]*).*",
    re.I | re.M,
)


def flat_text(path: Path) -> str:
    """Without comments, and with each included file in its place."""
    sizes: list[int] = []

    def expanded(chain: list[Path]) -> str:
        def included(found: re.Match[str]) -> str:
            file = _included_file(found[2].strip(' \t"'), chain)
            sizes.append(file.stat().st_size)
            if len(sizes) > MOST_FILES or sum(sizes) > 1e6 * MOST_INCLUDED_MEGABYTES:
                raise InputError(
                    f"'{path}' is over the limit of {MOST_FILES} included files, or "
                    f"{MOST_INCLUDED_MEGABYTES} MB of them; make it smaller"
                )
            keyword = "" if found[1].lower() == "include" else found[0] + "\n"
            return keyword + expanded([*chain, file])

        return _INPUT.sub(included, re.sub(r"(?m)^[ \t]*\*\*.*", "", read_text(chain[-1])))

    return expanded([path])


def _included_file(name: str, chain: list[Path]) -> Path:
    """Abaqus looks in the job's folder. `chain` has the files that lead to this one."""
    places = (own.parent / name.replace("\\", "/") for own in (chain[0], chain[-1]))
    file = next((place for place in places if place.is_file()), None)
    if file is None:
        raise InputError(f"'{chain[-1]}' includes '{name[:200]}', which is not there; add it")
    if len(chain) > MOST_DEPTH or any(file.samefile(own) for own in chain):
        raise InputError(
            f"'{file}' includes itself, or lies over {MOST_DEPTH} includes deep; mend that"
        )
    return file


def sections(text: str) -> Iterator[tuple[str, dict[str, str], str]]:
    """Each keyword, with its options and the lines under it."""
    for section in re.split(r"(?m)^[ \t]*\*", text)[1:]:
        line, _, data = section.partition("\n")
        keyword, *rest = line.split(",")
        pairs = (option.partition("=") for option in rest)
        options = {name.strip().lower(): value.strip(' \t"') for name, _, value in pairs}
        yield keyword.strip().lower(), options, data
