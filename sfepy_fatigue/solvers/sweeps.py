"""Newton's safeguard: block sweeps, which follow a running crack where Newton cannot.

A sweep moves a crack tip by about one cell. So most sweeps run on a small patch round the
tip with the far field held, and a sweep over the whole body then lets the far field follow.
"""

import numpy as np

from ..terms.compiled import Floats
from .iterate import Iterate
from .patches import TipPatch

PATCH_SWEEPS = 30
#: The tip is where the damage changes by this share of its largest change.
AT_THE_TIP = 0.3
#: Patch sweeps stop once their change is this share of the last whole sweep's.
ENOUGH = 0.15
#: Two changes count as one path above this cosine, and are then stretched at most so far.
ALIGNED, LONGEST_STRETCH, LARGEST_STRIDE = 0.9, 10.0, 0.4


def sweep(iterate: Iterate) -> Floats:
    """One pass over the equations. Returns each unknown's change, in tolerances."""
    changes = [iterate.relax(unknown) for unknown in iterate.system.unknowns]
    return np.concatenate(changes) / iterate.units


def stretch(before: Floats, change: Floats, damage: Floats) -> float:
    """How many more times to repeat a `change` of damage that continues the one `before`.

    Sweeps creep where a tip is about to snap or stop. Going on along their own path, in
    short strides, cannot climb to an unstable state as Anderson mixing or Newton can.
    """
    overlap, size, size_before = change @ before, change @ change, before @ before
    if overlap <= ALIGNED * np.sqrt(size * size_before):
        return 0.0
    rate = overlap / size_before
    remaining = rate / (1.0 - rate) if rate < 1.0 else np.inf
    # The stiffness follows (1 - d)², so a stride is measured against what is left of 1 - d.
    stride = (np.abs(change) / np.maximum(1.0 - damage, 0.02)).max()
    return float(min(remaining, LONGEST_STRETCH, LARGEST_STRIDE / stride))


def sweep_tip(tip: TipPatch, change: Floats) -> None:
    """Carry on round the nodes where damage is changing, from a whole sweep that made `change`."""
    moved = change[tip.damage.span]
    tip.follow(moved >= AT_THE_TIP * moved.max())
    patch = tip.ready()
    if patch is None:
        return
    system = patch.system
    damage, before = system.by_name[tip.damage.name], None
    outer = ~tip.covers(system.dofs[damage.span] - tip.damage.span.start)
    for _ in range(PATCH_SWEEPS):
        tip.whole.counts["tip sweeps"] += 1
        change = sweep(patch)[damage.span]
        size = np.abs(change)
        if size.max() <= max(1.0, ENOUGH * moved.max()):
            break
        # The held rim would turn a tip that came near it, and a crack never finds its way back.
        if (size[outer] >= AT_THE_TIP * size.max()).any():
            break
        change *= patch.units[damage.span]
        factor = 0.0 if before is None else stretch(before, change, system.state()[damage.span])
        system.add_to_state(damage, factor * change)
        before = None if factor else change
