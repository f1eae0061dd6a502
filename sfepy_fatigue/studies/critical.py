"""The threshold of one argument for cracking, by bracketing."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..cases.free_body import scanned_cracks
from ..cases.inputs import Inputs

MOST_ROUNDS = 30


@dataclass(frozen=True)
class Bracket:
    """The two closest values with different verdicts, or None for a verdict that never came."""

    stable: float | None
    unstable: float | None
    #: Whether the verdict changed only once over all the values tried.
    monotonic: bool = True


def has_initial_crack(inputs: Inputs[Any]) -> bool:
    """Whether a run will have one that can double, before its body is meshed."""
    values = inputs.settings.values()
    if "cracks" not in values:
        return bool(values.get("crack_ratio"))
    # Where none are named, the body makes up its own.
    return values["cracks"] is None or len(values["cracks"]) + len(scanned_cracks(inputs)) > 0


def find_bracket(
    unstable: Callable[[Sequence[float]], list[bool]],
    low: float,
    high: float,
    tolerance: float,
    width: int,
) -> Bracket:
    """Narrow the bracket to a relative `tolerance`, trying `width` values at once."""
    verdicts = dict(zip((low, high), unstable([low, high]), strict=True))
    if verdicts[low] == verdicts[high]:
        return Bracket(None, low) if verdicts[low] else Bracket(high, None)
    # Round a threshold of zero, a relative tolerance alone would never be met.
    least = 1e-3 * tolerance * (high - low) if low * high <= 0.0 else 0.0
    for _ in range(MOST_ROUNDS):
        if high - low <= max(least, tolerance * min(abs(low), abs(high))):
            break
        spaced = np.geomspace if low * high > 0.0 else np.linspace
        digits = 2 + int(np.ceil(-np.log10(tolerance)))
        tries = sorted({float(f"{x:.{digits}g}") for x in spaced(low, high, width + 2)[1:-1]})
        verdicts.update(zip(tries, unstable(tries), strict=True))
        changes = [
            (a, b) for a, b in itertools.pairwise(sorted(verdicts)) if verdicts[a] != verdicts[b]
        ]
        # Of several changes, the one nearest the stable end is the safe one.
        low, high = changes[-1 if verdicts[min(verdicts)] else 0]
    flips = sum(verdicts[a] != verdicts[b] for a, b in itertools.pairwise(sorted(verdicts)))
    return Bracket(*((high, low) if verdicts[low] else (low, high)), monotonic=flips == 1)
