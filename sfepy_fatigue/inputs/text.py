"""Text files as people save them."""

import codecs
from pathlib import Path

from ..errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def existing_file(path: Path, most_megabytes: float) -> None:
    if not path.is_file():
        raise InputError(f"there is no file '{path}'; check the path")
    if path.stat().st_size > most_megabytes * 1e6:
        raise InputError(f"'{path}' is over the limit of {most_megabytes:g} MB; make it smaller")


def read_text(path: Path) -> str:
    """Decoded by its byte-order mark, or as UTF-16, UTF-8 or Windows-1252; lines end in \\n."""
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read '{path}' ({error.strerror})") from None
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), None)
    head = raw[:2000]
    if encoding is None and head.count(0) > len(head) // 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = raw.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        text = raw.decode("cp1252", errors="replace")
    del raw
    if "\0" in text.rstrip("\0"):
        raise InputError(f"'{path}' is not a text file; save it as plain text")
    return text.rstrip("\0\x1a").replace("\r\n", "\n").replace("\r", "\n")
