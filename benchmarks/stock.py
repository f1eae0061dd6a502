"""Our terms under SfePy's own assembly, nls.newton and ls.pypardiso, inside our time stepper."""

from collections import Counter

import numpy as np
import scipy.sparse as sp
from sfepy.solvers.ls import PyPardisoSolver
from sfepy.solvers.nls import Newton

from sfepy_fatigue.solvers.errors import ConvergenceError

#: Exact Newton steps overshoot a tolerance. This leaves them about as much error as ours.
EPS_A = 3.0


class StockNewton:
    """Stands in for nls.monolithic. It adds only what the stock solver lacks for this problem:
    scaling to the same tolerances, and the cut-off.
    """

    def __init__(self, ours):
        self.problem, self.limits, self.counts = ours.problem, ours.limits, Counter()
        self.conf = ours.conf
        self.problem.time_update(create_matrix=True)
        self.variables, self.evaluator = self.problem.get_variables(), self.problem.get_evaluator()
        self.span = self.variables.di.indx["c"]
        self.units = np.empty(len(self.variables.vec))
        for name, scale in ours.conf.scales.items():
            self.units[self.variables.di.indx[name]] = ours.conf.tolerance * scale
        options = {"i_max": 25, "eps_a": EPS_A, "eps_r": np.inf, "lin_red": None, "ls_on": 1e3}
        self.newton = Newton(options, lin_solver=PyPardisoSolver({}))
        self.row_scale = None

    def forget(self):
        self.row_scale = None

    def restore_tip(self, nodes):
        """It has no patches."""

    def _residual(self, scaled):
        x = scaled * self.units
        self.limits.catch(x[self.span])
        scaled[:] = x / self.units
        self.unscaled = residual = self.evaluator.eval_residual(x)
        self.limits.release(residual[self.span])
        self.free = np.ones(len(x))
        self.free[self.limits.held()] = 0.0
        return residual * self.row_scale * self.free

    def _jacobian(self, scaled):
        matrix = self.evaluator.eval_tangent_matrix(scaled * self.units)
        self.diagonal = matrix.diagonal()
        rows = sp.diags_array(self.row_scale * self.free)
        return sp.csr_matrix(
            rows @ matrix @ sp.diags_array(self.units) + sp.diags_array(1 - self.free)
        )

    def solve(self, guess=None):
        """Like ts.simple, it starts from the last step's solution."""
        x = self.variables.vec.copy()
        if self.row_scale is None:
            self.diagonal = self.evaluator.eval_tangent_matrix(x).diagonal()
        self.row_scale = 1.0 / (np.abs(self.diagonal) * self.units)
        status = {}
        x = self.newton(x / self.units, fun=self._residual, fun_grad=self._jacobian, status=status)
        self.counts["newton iterations"] += status["n_iter"]
        if status["condition"]:
            raise ConvergenceError("the stock Newton solver did not converge")
        self.variables.set_state(x * self.units)

    def balance(self, name):
        return float(self.unscaled[self.span][self.limits.held()].sum())
