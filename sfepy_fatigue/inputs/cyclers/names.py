"""What cyclers call their columns, the best name of each kind first.

Arbin, Basytec, BioLogic, Digatron, Gamry, Maccor, Neware and Novonix.
"""

import re

from ..tables.headings import Heading

_SECONDS = r"secs?|(?:d+[:. ])?h+[:.]m\w*[:.]s.*"
_UNIT_FOLLOWS = r"(?= ?[(\[])"
#: A table of the user's own has this one, which is in SI like all our bare numbers.
PLAIN_TIME = Heading("time|zeit", "s", _SECONDS)
SHORT_TIME = Heading("t", "s", _SECONDS)
STEP_TIME = [
    Heading(rf"step ?(?:time|duration)|step{_UNIT_FOLLOWS}|t-step|relative time", "s", _SECONDS)
]
TOTAL = r"(?:test|total|elapsed|cumulative|run|prog(?:r|ram)?\.?) ?(?:time|duration|zeit)"
TIME = [
    Heading(rf"{TOTAL}|test{_UNIT_FOLLOWS}", "s", _SECONDS),
    PLAIN_TIME,
    *(
        Heading(name, "s", _SECONDS, unit)
        for name, unit in (("sec(?:ond)?s?", "s"), ("min(?:ute)?s", "min"), ("h(?:ou)?rs", "h"))
    ),
    SHORT_TIME,
    *STEP_TIME,
]
WALL_CLOCK = [
    Heading(r"dpt[- ]?time|date ?(?:and |/)?time|time ?stamp|(?:absolute|real|system) ?time", None),
    Heading("date|datum|unix time.*", None),
]

C_RATE = Heading("c[- ]?rate|rate|(?:current|i)(?= ?[(\\[/ ]c[)\\]]?$)", "1/h", "c|-|1/h")
_AMPERES = "amps?|amperes?"
CURRENT = [
    Heading("current|cur|strom", "A", _AMPERES),
    Heading("amps|amperes", "A", _AMPERES, "A"),
    Heading("m ?amps", "A", _AMPERES, "mA"),
    Heading("im?", "A", _AMPERES),
    Heading("<i>", "A", _AMPERES),
]

STATE = [
    Heading(name, None)
    for name in ("state", "md", "status", "step (?:type|name)", "command", "mode")
]
STEP = [Heading("step (?:index|id|num(?:ber)?|no\\.?|count)|step(?! ?[(\\[])|ns|line", None)]
CYCLE = [Heading("cycle (?:index|id|num(?:ber)?|no\\.?|count|c)|cycle|cyc|cyc-count", None)]

_CAPACITY = r"cap(?:acity|\.)?"
#: Counters of charge: for each direction, with a sign, and in either of those ways.
CHARGED = [Heading(rf"(?:cumulative )?(?:charg(?:e|ing)|chg\.?) ?{_CAPACITY}|q charge|ahcha", "C")]
DISCHARGED = [
    Heading(rf"(?:cumulative )?(?:discharg(?:e|ing)|dchg\.?) ?{_CAPACITY}|q discharge|ahdch", "C")
]
NET = [Heading(r"\(q-qo\)|ahaccu|net capacity|ah(?= ?\[)", "C")]
COUNTER = [
    Heading(_CAPACITY, "C"),
    Heading("amp[- ]?h(?:ou)?rs?", "C", implied="Ah"),
    Heading("mamp[- ]?h(?:ou)?rs?", "C", implied="mAh"),
]

_DISCHARGE = re.compile(r"^d$|^c[cv]+d$|(?<![a-z])dis(?![a-z])|dch|d[ié]s?charg|entlad", re.I)
_CHARGE = re.compile(r"^c$|^c[cv]+c$|(?<![a-z])cha(?![a-z])|chg|charg|lade|ladung", re.I)


def direction(state: str) -> int:
    """+1 for a cell's charge, -1 for its discharge, and 0 for any other word."""
    return -1 if _DISCHARGE.search(state) else 1 if _CHARGE.search(state) else 0
