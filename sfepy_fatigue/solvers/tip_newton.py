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


class TipSolve:
    """`linearised` says that the patch has this step's Jacobian already."""

    def __init__(self, tip: TipPatch, patch: Iterate, linearised: bool = False) -> None:
        self.tip, self.patch, self._linearised = tip, patch, linearised
        self._damage = patch.system.by_name[tip.damage.name].span
        self._sizes: list[float] = []
        self._step: Floats | None = None
        self.first_residual: Floats = np.zeros(0)

    def begin(self) -> None:
        """The part that only reads the state."""
        self.first_residual = self.patch.residual()
        self._step = self._newton_step(self.first_residual)

    def finish(self) -> Iterate | None:
        """Returns the patch, or None with the state as it was."""
        if not len(self.first_residual):
            self.begin()
        guess, converged = self.patch.system.state(), self._iterate()
        self.tip.whole.counts["tip solves" if converged else "failed tip solves"] += 1
        self.tip.needed |= max(self._sizes, default=0.0) > WORTH_A_PATCH
        if not converged:
            self.patch.system.set_state(guess)
        return self.patch if converged else None

    def _iterate(self) -> bool:
        patch, step = self.patch, self._step
        while step is not None:
            change = step * patch.units
            if not largest(change[self._damage]) <= LARGEST_DAMAGE_STEP:
                break
            patch.system.take_off(change)
            if max(self._sizes[-1], 5.0 * largest(step[self._damage])) <= NEARLY_LINEAR:
                return True
            step = self._newton_step(patch.residual()) if len(self._sizes) < ITERATIONS else None
        return False

    def _newton_step(self, residual: Floats) -> Floats | None:
        """In tolerances; None if Newton's method is to be given up."""
        patch, sizes = self.patch, self._sizes
        if not math.isfinite(largest(residual)):
            return None
        if sizes or not self._linearised:
            patch.linearise(patch.system.unknowns)
        try:
            patch.factors.update_all()
        except SingularMatrixError:
            return None
        error = patch.scaled_error(residual)
        sizes.append(largest(error))
        if stalls(sizes):
            return None
        jacobian = ScaledJacobian(patch.factors, patch.units)
        return gmres(jacobian, error, max(AIM, 0.01 * sizes[-1]), KRYLOV_ITERATIONS)[0]
