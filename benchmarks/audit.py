"""How far the steps that a solver accepts are from their solutions."""

from collections import Counter

import numpy as np

from sfepy_fatigue.solvers.iterate import Iterate
from sfepy_fatigue.solvers.krylov import gmres
from sfepy_fatigue.solvers.limits import SHUT
from sfepy_fatigue.solvers.linear import ScaledJacobian
from sfepy_fatigue.solvers.system import System


class Audit:
    """Solves for one more Newton correction after each step, and does not apply it."""

    def __init__(self, ours):
        self.limits, self.iterate = ours.limits, Iterate(System(ours.problem.equations), Counter())
        for unknown in self.iterate.system.unknowns:
            self.iterate.units[unknown.span] = ours.conf.tolerance * ours.conf.scales[unknown.name]
            self.iterate.prescribed[unknown.span][unknown.variable.eq_map.eq_ebc] = True

    def error(self):
        """The largest in any field, in tolerances."""
        iterate, system, limits = self.iterate, self.iterate.system, self.limits
        system.fixed = iterate.prescribed.copy()
        system.fixed[limits.held()] = True
        system.bind()
        residual, shut = system.residual(), np.abs(limits.side) == SHUT
        residual[limits.nodes[shut]] += limits._inflows[shut]
        system.assemble_jacobian()
        iterate.factors.update_all()
        jacobian = ScaledJacobian(iterate.factors, iterate.units)
        return np.abs(gmres(jacobian, iterate.scaled_error(residual), 0.01, 60)[0]).max()
