"""A system on its way to a solution: its factors, its limits and its measure of error."""

from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np

from ..terms.compiled import Floats, Indices
from .blocks import BlockFactors
from .errors import ConvergenceError
from .limits import Limits
from .system import System, Unknown

LEAST_DAMPING = 0.2


class Iterate:
    """`units` holds each unknown's tolerated error, so a scaled error below 1 has converged."""

    def __init__(self, system: System, counts: Counter[str], blocks: str = "direct") -> None:
        self.system, self.counts = system, counts
        self.factors = BlockFactors(system, counts, blocks)
        self.units = np.ones(system.size)
        self.prescribed = system.fixed.copy()
        self.limits: Limits | None = None
        #: The last residual, and what has been taken off the state since.
        self.last_residual, self.last_correction = np.zeros(0), np.zeros(0)
        #: Each unknown's last change in the present run of sweeps, and its damping.
        self.relaxed: dict[Unknown, tuple[Floats, float]] = {}

    def _limited(self, unknown: Unknown) -> bool:
        return self.limits is not None and self.limits.name == unknown.name

    def fixed_or_shut(self) -> Indices:
        """What a patch, which knows nothing of the limits, must leave alone."""
        mask = self.system.fixed.copy()
        if self.limits is not None:
            mask[self.system.by_name[self.limits.name].span][self.limits.cut_off()] = True
        return mask

    def _catch(self) -> None:
        if self.limits is not None:
            span = self.system.by_name[self.limits.name].span
            self.limits.catch(self.system.variables.vec[span])

    def _release(self, residual: Floats) -> None:
        assert self.limits is not None
        self.limits.release(residual)
        span = self.system.by_name[self.limits.name].span
        self.system.fixed[span] = self.prescribed[span]
        self.system.fixed[span][self.limits.held()] = True

    def cuts_off(self) -> bool:
        return self.limits is not None and bool(self.limits.side.any())

    def residual(self, *beside: Callable[[], None], known: Floats | None = None) -> Floats:
        """The monolithic residual, after bringing the held nodes up to date.

        One that is `known` for the present state serves unless that holds a node.
        """
        self._catch()
        residual = self.system.residual(*beside) if known is None or self.cuts_off() else known
        if self.limits is not None:
            self._release(residual[self.system.by_name[self.limits.name].span])
        self.counts["residuals"] += 1
        self.last_residual = residual
        return residual

    def scaled_error(self, residual: Floats) -> Floats:
        """The residual as the correction that it asks of each unknown, in tolerances."""
        error = self.factors.apply(residual)
        error /= self.units
        return error

    def correct(self, error: Floats) -> None:
        """Take off an error that has passed the test, before the next guesses amplify it."""
        self.last_correction = error * self.units
        self.system.take_off(self.last_correction)

    def linearise(self, rows: Sequence[Unknown]) -> None:
        self.system.assemble_jacobian(rows)
        self.counts["jacobians"] += 1

    def relax(self, unknown: Unknown) -> Floats:
        """Solve one equation for its own unknown, the others held. Returns the change."""
        system = self.system
        if self._limited(unknown):
            self._catch()
        residual = system.residual_of(unknown)
        if not np.isfinite(residual).all():
            raise ConvergenceError(f"the equation of '{unknown.name}' is not finite")
        if self._limited(unknown):
            self._release(residual)
        system.assemble_surrogate(unknown)
        self.factors.update(unknown)
        change = -self.factors.solve_closely(unknown, residual)
        system.add_to_state(unknown, self._damping(unknown, change) * change)
        return change

    def _damping(self, unknown: Unknown, change: Floats) -> float:
        """Halve the steps of a surrogate while they swing to and fro, as c does at a tip."""
        if unknown.surrogate is unknown.blocks[unknown.name]:
            return 1.0
        before, factor = self.relaxed.get(unknown, (change, 1.0))
        swings = change @ before < -0.5 * (before @ before)
        factor = max(LEAST_DAMPING, 0.5 * factor) if swings else min(1.0, 1.15 * factor)
        self.relaxed[unknown] = change, factor
        return factor
