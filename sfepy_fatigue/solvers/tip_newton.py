"""Improves a step's guess by Newton's method on the patch round the tip.

A guess is some twenty times further off there than elsewhere, and most of the nonlinearity is
there too. Once that is put right, the whole body often passes its test at once.
"""

import math
from collections.abc import Sequence

import numpy as np

from ..terms.compiled import Floats
from .errors import SingularMatrixError
from .iterate import Iterate
from .krylov import gmres
from .linear import ScaledJacobian
from .patches import TipPatch
from .vectors import largest

ITERATIONS, KRYLOV_ITERATIONS = 8, 20
#: Errors in tolerances: what the patch aims for, and from where one iteration is trusted to do.
AIM, NEARLY_LINEAR = 0.5, 30.0
#: The patch goes to the largest error if that is over this, and near a crack.
WORTH_A_PATCH = 3.0
#: An iteration that changes the damage by more has met a running crack.
LARGEST_DAMAGE_STEP = 0.5


def stalls(sizes: Sequence[float]) -> bool:
    """Whether Newton's method, with these errors so far, should be given up."""
    return not math.isfinite(sizes[-1]) or (len(sizes) > 3 and sizes[-1] > 0.7 * max(sizes[-3:-1]))


def follow_error(tip: TipPatch, error: Floats, size: float) -> None:
    """Move the patch to where the scaled `error` is, if that is at a crack."""
    if size <= WORTH_A_PATCH:
        return
    system, damage = tip.whole.system, tip.damage
    spans = [u.span for u in system.unknowns if u.span.stop - u.span.start == damage.n_nodes]
    by_node = np.max([np.abs(error[span]) for span in spans], axis=0)
    worst = int(by_node.argmax())
    if by_node[worst] > WORTH_A_PATCH and not tip.covers(worst):
        near = tip.near_crack()
        if near[worst]:
            tip.follow(near & (by_node >= 0.7 * by_node[worst]))


def solve_tip(tip: TipPatch, solved: Iterate | None) -> Iterate | None:
    """Returns the patch, or None with the state as it was. `solved` is this step's last result."""
    patch = tip.ready(bound=solved)
    if patch is None:
        return None
    guess, damage = patch.system.state(), patch.system.by_name[tip.damage.name].span
    sizes: list[float] = []
    try:
        converged = _newton(patch, damage, sizes, linearised=patch is solved)
    except SingularMatrixError:
        converged = False
    tip.whole.counts["tip solves" if converged else "failed tip solves"] += 1
    tip.needed |= max(sizes, default=0.0) > WORTH_A_PATCH
    if not converged:
        patch.system.set_state(guess)
    return patch if converged else None


def _newton(patch: Iterate, damage: slice, sizes: list[float], linearised: bool) -> bool:
    system = patch.system
    for _ in range(ITERATIONS):
        residual = patch.residual()
        if not math.isfinite(largest(residual)):
            return False
        if sizes or not linearised:
            patch.linearise(system.unknowns)
        patch.factors.update_all()
        error = patch.scaled_error(residual)
        sizes.append(largest(error))
        if stalls(sizes):
            return False
        jacobian = ScaledJacobian(patch.factors, patch.units)
        step = gmres(jacobian, error, max(AIM, 0.01 * sizes[-1]), KRYLOV_ITERATIONS)[0]
        change = step * patch.units
        if not largest(change[damage]) <= LARGEST_DAMAGE_STEP:
            return False
        system.take_off(change)
        if sizes[-1] <= NEARLY_LINEAR and largest(step[damage]) <= 0.2 * NEARLY_LINEAR:
            return True
    return False
