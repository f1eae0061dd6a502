"""Protocol steps written as sentences, such as "Delithiate at 2C until 20% SOC"."""

import re
from collections.abc import Mapping, Sequence

from ...battery.segments import Until
from ...errors import InputError
from ..arguments import suggestion
from ..numbers import NUMBER, lone_number
from .steps import Constant, Hold, Step

SIGNS = {"delithiate": -1, "discharge": -1, "lithiate": 1, "charge": 1, "rest": 0, "hold": 0}
SECONDS = {"s|secs?|seconds?": 1, "mins?|minutes?": 60, "h|hrs?|hours?": 3600, "d|days?": 86400}
AMPERES = {"a": 1.0, "amps": 1.0, "ma": 1e-3, "ua": 1e-6, "µa": 1e-6, "μa": 1e-6}
#: The mean surface SOC counts as at its limit within this distance.
NEAR_LIMIT = 2e-3
EXAMPLES = {
    "rest": "Rest for 10 minutes",
    "hold": "Hold at 4.2 V until C/50' or 'Hold at surface limit until C/20",
    "": "Delithiate at 2C until 20% SOC' or 'Lithiate at C/2 for 30 minutes",
}
_VOLTAGE = rf"({NUMBER}) ?(m?)v(?:olts?)?"
_SENTENCE = re.compile(
    r"(?P<verb>\w+)(?: at (?P<at>.+?))?"
    r"(?: for (?P<for>.+?)(?:,?(?: or)? until (?P<until>.+))?"
    r"| until (?P<until_first>.+?)(?:,? or(?: for)? (?P<for_last>.+))?)?"
)


def is_sentence(text: str) -> bool:
    return bool(re.match(rf"\s*({'|'.join(SIGNS)})\s", text, re.I))


def in_amperes(sentence: str) -> bool:
    return bool(re.search(rf"\d ?(?:{'|'.join(AMPERES)})\b", " ".join(sentence.lower().split())))


def names_a_voltage(sentence: str) -> bool:
    return bool(re.search(r"\d\.?\s*m?v(olts?)?\b", sentence, re.I))


def is_charge_or_discharge(sentence: str) -> bool:
    return bool(re.match(r"\s*(dis)?charge", sentence, re.I))


def parse_sentences(
    sentences: Sequence[str],
    capacity: float | None = None,
    traces: Mapping[str, Sequence[Step]] | None = None,
    electrode: str | None = None,
) -> list[Step]:
    """`capacity` is in coulombs, and `traces` has the steps of those that name a file."""
    steps: list[Step] = []
    last_rate = 0.0
    for number, sentence in enumerate(sentences, start=1):
        try:
            new = (traces or {}).get(sentence) or [
                parse_sentence(sentence, last_rate, capacity, electrode)
            ]
        except ValueError as error:
            raise InputError(f"protocol step {number}, {sentence[:80]!r}: {error}") from None
        steps += new
        # A hold carries on the last current, as far as the held surface lets it.
        last_rate = next((step.last_rate for step in reversed(new) if step.last_rate), last_rate)
    return steps


def parse_sentence(
    sentence: str, last_rate: float, capacity: float | None, electrode: str | None = None
) -> Constant | Hold:
    words = " ".join(sentence.lower().split()).rstrip(".")
    verb = words.split(" ")[0]
    if verb not in SIGNS:
        raise ValueError(f"no such file, and an unknown first word; {suggestion(verb, SIGNS)}")
    match = _SENTENCE.fullmatch(words) if len(words) < 200 else None
    mend = f"write it like '{EXAMPLES.get(verb, EXAMPLES[''])}'"
    if words.endswith("period)"):
        raise ValueError("the time steps are chosen by their error; leave the period out")
    if match is None or " to " in words or (match["at"] is None) != (verb == "rest"):
        raise ValueError(f"not understood; {mend}")
    time, end = match["for"] or match["for_last"], match["until"] or match["until_first"]
    if not (time or end) or (verb == "rest" and end):
        raise ValueError(f"it can never end; {mend}")
    duration = _duration(time) if time else None
    if verb == "rest":
        return Constant(0.0, duration)
    if verb != "hold":
        turned = electrode == "positive" and is_charge_or_discharge(verb)
        rate = (-1 if turned else 1) * SIGNS[verb] * _rate(match["at"], capacity)
        return Constant(rate, duration, _until(end, rate, duration, sentence) if end else None)

    if (voltage := _voltage(match["at"])) is not None:
        until = Until("rate", _rate(end, capacity), False, sentence) if end else None
        return Hold(voltage, sentence, duration, until)
    if not re.fullmatch("(the )?surface limit", match["at"]):
        raise ValueError(f"not understood; {mend}")
    if not last_rate:
        raise ValueError("a hold needs a step with a current before it; add one")
    if not end:
        return Constant(last_rate, duration)
    if (cut_off := _rate(end, capacity)) >= abs(last_rate):
        raise ValueError("the current before it is no higher than that; lower the cut-off")
    return Constant(last_rate, duration, Until("rate", cut_off, False, sentence))


def _rate(words: str, capacity: float | None) -> float:
    if match := re.fullmatch(rf"({NUMBER}) ?({'|'.join(AMPERES)})", words):
        if capacity is None:
            raise ValueError("amperes need the cell's capacity, as in capacity='5 Ah'")
        c_rate = 3600.0 * lone_number(match[1]) * AMPERES[match[2]] / capacity
    elif match := re.fullmatch(rf"({NUMBER}) ?c|c ?/ ?({NUMBER})", words):
        number = lone_number(match[1] or match[2])
        c_rate = number if match[1] or not number else 1.0 / number
    else:
        raise ValueError(f"'{words}' is not a C-rate or a current; write it like 2C, C/2 or 1.5 A")
    if not 1e-4 <= c_rate <= 1e3:
        raise ValueError(f"'{words}' is outside 0.0001C to 1000C; a current of zero can never end")
    return c_rate / 3600.0


def _voltage(words: str) -> float | None:
    if not (match := re.fullmatch(_VOLTAGE, words)):
        return None
    if not -1.0 <= (volts := lone_number(match[1]) * (1e-3 if match[2] else 1.0)) <= 7.0:
        raise ValueError(f"'{words}' can never be reached; give the voltage of one cell, up to 7 V")
    return volts


def _duration(words: str) -> float:
    for names, seconds in SECONDS.items():
        if match := re.fullmatch(rf"({NUMBER}) ?(?:{names})", words):
            if not 1e-3 <= (duration := seconds * lone_number(match[1])) <= 1e9:
                raise ValueError(f"'{words}' is outside 0.001 to 1e9 seconds")
            return duration
    raise ValueError(f"'{words}' is not a time; write it like 30 seconds, 10 minutes or 1.5 hours")


def _until(words: str, rate: float, duration: float | None, sentence: str) -> Until | None:
    rising = rate > 0.0
    if (voltage := _voltage(words)) is not None:
        return Until("voltage", voltage, rising, sentence)
    if re.fullmatch("(the )?surface limit", words):
        return Until("surface_soc", 1.0 - NEAR_LIMIT if rising else NEAR_LIMIT, rising, sentence)
    name = "(?:surface )?soc"
    match = re.fullmatch(rf"(?:{name} ?=? ?)?({NUMBER}) ?(%?)(?: ?{name})?", words)
    if match is None or not (match[2] or "soc" in words):
        raise ValueError(
            f"'{words}' is no end; write 4.2 V, 20% SOC, 5% surface SOC or surface limit"
        )
    target = lone_number(match[1]) / (100.0 if match[2] else 1.0)
    if not 0.0 <= target <= 1.0:
        raise ValueError(f"'{words}' is outside 0% to 100%, so it can never end")
    if "surface" in words:
        return Until(
            "surface_soc", min(max(target, NEAR_LIMIT), 1.0 - NEAR_LIMIT), rising, sentence
        )
    if target == float(rising):
        if duration is None:
            raise ValueError(
                "it can never end, as the SOC only nears its limit; use 'until surface limit', "
                "then 'Hold at surface limit until C/20'"
            )
        return None
    return Until("soc", target, rising, sentence)
