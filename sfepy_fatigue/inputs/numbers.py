"""Numbers with a decimal point or a decimal comma."""

import math
import re
from collections.abc import Iterable

NUMBER = r"[-+−]?(?:\d[\d.,]*|[.,]\d+)(?:[eE][-+−]?\d+)?"
_OTHER = {".": ",", ",": "."}


def _grouped(text: str, mark: str) -> bool:
    """Whether `mark` may be separating thousands."""
    whole = text.lstrip("+-−").split(_OTHER[mark])[0]
    return bool(re.fullmatch(rf"[1-9]\d{{0,2}}(?:[{mark}]\d{{3}})+", whole))


def decimal_mark(texts: Iterable[str], usual: str | None) -> str | None:
    """The mark that the numbers prove, or else the `usual` one if no other occurs, or else None."""
    seen = set()
    for text in texts:
        for mark in ".,":
            if mark in text:
                seen.add(mark)
                if not _grouped(text, mark):
                    return mark
                if text.count(mark) > 1:
                    return _OTHER[mark]
    return (usual or ".") if seen <= {usual} else None


def to_number(text: str, mark: str) -> float:
    """Raises ValueError, with a cause that fits into a message."""
    plain, other = text.strip().replace("−", "-"), _OTHER[mark]
    if other in plain and not _grouped(plain, other):
        raise ValueError(f"'{text}' does not have '{mark}' as its decimal mark, as others do")
    digits = plain.replace(other, "").replace(mark, ".")
    if not re.fullmatch(r"[-+]?(\d++\.?\d*|\.\d+)([eE][-+]?\d+)?", digits):
        raise ValueError(f"'{text[:40]}' is not a number")
    if not math.isfinite(value := float(digits)):
        raise ValueError(f"'{text[:40]}' is not a finite number")
    return value


def lone_number(text: str) -> float:
    mark = decimal_mark([text], usual=".")
    if mark is None:
        raise ValueError(
            f"the comma in '{text}' is ambiguous; write {text.replace(',', '')} or "
            f"{text.replace(',', '.')}"
        )
    return to_number(text, mark)
