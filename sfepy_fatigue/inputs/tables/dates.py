"""A column of dates with times, as seconds."""

import contextlib
import datetime
import functools
import re

import numpy as np

from ...terms.arrays import Floats
from .values import seconds

STAMP = re.compile(
    r"^(\d{1,4}[-/. ](?:\d\d?|[a-z]{3,9})[-/. ]\d{1,4})"
    r"(?:[ T,]+(\d\d?):(\d\d?)(?::(\d\d?(?:[.,]\d+)?))? ?([ap]m)?"
    r"(?: ?(?:z|utc|([-+]\d\d):?(\d\d)))?)?$",
    re.I | re.M,
)
DAY = 86400.0


def stamps(block: str, day_first: bool) -> Floats:
    """Of each line. Raises ValueError if one is no date in that order."""
    count, first = block.count("\n") + 1, STAMP.match(block)
    if first and first[4] and not first[5] and first.end(4) == first.end():
        # Most blocks lie within a day.
        date = f"\n{block[: first.start(2)]}"
        if f"\n{block}".count(date) == count:
            with contextlib.suppress(ValueError):
                return DAY * _day(first[1], day_first) + seconds(
                    f"\n{block}".replace(date, "\n")[1:]
                )
    found = STAMP.findall(block)
    if len(found) != count:
        raise ValueError(f"'{block[:40]}' is not a date with a time")
    return np.array(
        [
            DAY * _day(date, day_first)
            + 3600 * (int(hour) % 12 + 12 * (half[0] in "pP") if half else int(hour or 0))
            + 60 * int(minute or 0)
            + float(second.replace(",", ".") or 0)
            - (3600 * int(zone) + 60 * int(zone[0] + zone_minute) if zone else 0)
            for date, hour, minute, second, half, zone, zone_minute in found
        ]
    )


@functools.lru_cache(maxsize=10_000)
def _day(text: str, day_first: bool) -> int:
    """Since 2000, which leaves a double enough digits for microseconds."""
    from dateutil.parser import parse

    first, middle, _ = re.split("[-/. ]", text)
    if len(first) == 4:
        day_first = False
    elif "." in text or middle.isalpha():
        day_first = True
    try:
        date = parse(text.replace(".", "/"), dayfirst=day_first)
    except (ValueError, OverflowError):
        date = None
    # dateutil swaps the day and the month if it has to.
    if date is None or (len(first) < 4 and int(first) != (date.day if day_first else date.month)):
        raise ValueError(f"'{text}' is not a date in the order of the others")
    return (date - datetime.datetime(2000, 1, 1)).days
