"""One run of Newton's method: what SfePy's loop calls for its residual and its Jacobian."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..terms.compiled import Floats
from .iterate import Iterate
from .linear import ScaledJacobian
from .pardiso import mkl
from .patches import TipPatch
from .reuse import RowReuse
from .tip_newton import LARGEST_DAMAGE_STEP, WORTH_A_PATCH, TipSolve, follow_error, stalls
from .vectors import largest

#: The Jacobian is assembled again once an unknown has moved by this share of its scale.
JACOBIAN_REACH = 0.05
#: ... or once an iteration leaves more than this share of the error.
SLOW_CONTRACTION = 0.25
#: For this many iterations the error at the tip is left to the patch.
WITH_PATCH = 3
#: A small node's whole inflow moves c by less than the tolerance, so the cut-off can go round in
#: circles on a rough solve's error. Solves are this much closer then.
CLOSER_FOR_CUT_OFF = 30.0


class Diverging(Exception):
    """Ends SfePy's Newton loop early."""


class Attempt:
    def __init__(
        self,
        iterate: Iterate,
        reuse: RowReuse,
        tip: TipPatch | None,
        tolerance: float,
        set_units: Callable[[], None],
    ) -> None:
        self.iterate, self.reuse, self.tip = iterate, reuse, tip
        self.tolerance, self._set_units = tolerance, set_units
        self.iteration, self.error = 0, np.zeros(0)
        self._sizes: list[float] = []
        self._linearised_at = np.zeros(0)
        self._patch: Iterate | None = None
        self._first_residual: Floats | None = None

    def start_at_the_tip(self) -> None:
        if self.tip is None or (patch := self.tip.ready()) is None:
            return
        solving = TipSolve(self.tip, patch)
        if self.iterate.cuts_off():
            self._patch = solving.finish()
            return
        # The whole body is assembled while the patch finds its first change, and mended after.
        # SciPy never frees a SuperLU factor that another thread has made.
        beside = [] if mkl() is None else [solving.begin]
        residual = self.iterate.system.residual(lambda: self._first_rows(patch), *beside)
        self._patch = solving.finish()
        if self._patch is None:
            self.reuse.forget()
            return
        self.reuse.inlay(patch)
        residual[patch.system.dofs] += patch.system.residual() - solving.first_residual
        self._first_residual = residual

    def evaluate(self, x0: Floats, _: Any, step: Any, it: int, *args: Any, **kwargs: Any) -> Any:
        """In place of SfePy's line search: the new state, its scaled error and that one's size."""
        iterate, system, self.iteration = self.iterate, self.iterate.system, it
        held = system.fixed.tobytes()
        if it:
            self._move(step)
            residual = iterate.residual()
        elif self._first_residual is None:
            if self._patch is not None:
                self.reuse.inlay(self._patch)
            residual = iterate.residual(lambda: self._first_rows(self._patch))
        else:
            residual = iterate.residual(known=self._first_residual)
        if not math.isfinite(largest(residual)):
            raise Diverging
        if held != system.fixed.tobytes():
            self._sizes.clear()  # other nodes are held now, so the equations are others too
        x = system.state()
        self._set_units()
        if it:
            self._linearise(x)
        else:
            self._linearised_at = x
        iterate.factors.update_all()
        self.error = iterate.scaled_error(residual)
        size = largest(self.error)
        self._sizes.append(size)
        if stalls(self._sizes):
            raise Diverging
        if it == 0 and self.tip is not None:
            follow_error(self.tip, self.error, size)
        if size <= WORTH_A_PATCH:
            self._patch = None
        settled = iterate.limits is None or iterate.limits.settled
        return x, self.error, size if settled else max(size, 2.0), True

    def jacobian(self, x: Floats) -> ScaledJacobian:
        iterate, watched = self.iterate, None
        if iterate.limits is not None and iterate.limits.cycling:
            watched = np.full(len(x), CLOSER_FOR_CUT_OFF)
        elif self._patch is not None and self.iteration + 1 < WITH_PATCH:
            watched = np.ones(len(x))
            watched[self._patch.system.dofs] = self._patch.system.fixed
        return ScaledJacobian(iterate.factors, iterate.units, watched, self.reuse.assemble_rest)

    def _move(self, step: Floats) -> None:
        self.iterate.system.take_off(step)
        if self.tip is None:
            return
        if not largest(step[self.tip.damage.span]) <= LARGEST_DAMAGE_STEP:
            raise Diverging
        again = self._patch is not None and self.iteration < WITH_PATCH
        solved, self._patch = self._patch, None
        if again and (patch := self.tip.ready(bound=solved)) is not None:
            self._patch = TipSolve(self.tip, patch, linearised=patch is solved).finish()

    def _first_rows(self, patch: Iterate | None) -> None:
        self.reuse.assemble_for_test(patch)
        # With a cut-off at work, only the residual tells which nodes the factor must hold.
        if not self.iterate.cuts_off():
            self.iterate.factors.update_all()

    def _linearise(self, x: Floats) -> None:
        change = x - self._linearised_at
        moved = self.tolerance * max(
            largest(change[unknown.span]) / self.iterate.units[unknown.span.start]
            for unknown in self.iterate.system.unknowns
        )
        slow = len(self._sizes) > 1 and self._sizes[-1] > SLOW_CONTRACTION * self._sizes[-2]
        if moved > JACOBIAN_REACH or slow:
            self.reuse.assemble_all()
            self._linearised_at = x
