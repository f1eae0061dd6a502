"""How far the steps that a solver accepts are from their solutions."""

import numpy as np

from sfepy_fatigue.solvers.linear.krylov import gmres
from sfepy_fatigue.solvers.linear.system import System
from sfepy_fatigue.solvers.log import SolverLog
from sfepy_fatigue.solvers.nonlinear.scaled_system import ScaledSystem


class Audit:
    """Solves for one more Newton correction after each step, and does not apply it."""

    def __init__(self, solver):
        self.scaled = ScaledSystem(System(solver.problem.equations), SolverLog(), "direct")
        self.scaled.set_units({n: solver.conf.tolerance * s for n, s in solver.conf.scales.items()})

    def error(self, cut_off):
        """The largest in any field, in tolerances."""
        scaled, system = self.scaled, self.scaled.system
        fixed = np.zeros(system.size, dtype=bool)
        for unknown in system.unknowns:
            fixed[unknown.span][unknown.variable.eq_map.eq_ebc] = True
        fixed[system.by_name["c"].span][cut_off.held()] = True
        scaled.constrain(fixed)
        system.bind()
        residual = system.residual()
        cut_off.take_off_shut_inflows(residual[system.by_name["c"].span])
        error = scaled.scaled_error(residual, linearise=True)
        return np.abs(gmres(scaled.jacobian(1.0), error, 1e-3, 60)[0]).max()
