"""The measure by which a run is judged, which depends on its body."""

from collections.abc import Mapping
from typing import Any

#: Each is the name of that measure in the summary.
BOUNDARIES, DOUBLING, ONSET = "cracked_boundary_fraction", "doubling_cycle", "unstable_cycle"
#: The measures that say nothing of a run that is judged by each.
IDLE = {BOUNDARIES: (DOUBLING, ONSET), DOUBLING: (), ONSET: (DOUBLING,)}


def judged_by(summary: Mapping[str, Any]) -> str:
    """Grains part along many boundaries at once, and only an initial crack can double."""
    if BOUNDARIES in summary or "n_grains" in summary:
        return BOUNDARIES
    return ONSET if summary["doubled_size"] is None else DOUBLING


def verdict_in_words(summary: Mapping[str, Any]) -> str:
    measure, life, onset = judged_by(summary), summary[DOUBLING], summary[ONSET]
    if measure == BOUNDARIES:
        share = summary.get(BOUNDARIES)
        return "not measured yet" if share is None else f"{share:.1%} of the boundaries cracked"
    running = f"unstable from cycle {onset}" if onset else "never unstable"
    if measure == ONSET:
        return running
    return f"doubled in cycle {life}, {running}" if life else f"not doubled, {running}"
