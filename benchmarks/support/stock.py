"""Our terms under SfePy's own assembly, nls.newton and ls.pypardiso, as an expert would set them.

It stands in for nls.monolithic, so it gets the same steps, guesses and cut-off. It keeps its
factors from iteration to iteration and from step to step, for as long as they converge well.
"""

import numpy as np
import scipy.sparse as sp
from sfepy.solvers import register_solver
from sfepy.solvers.ls import PyPardisoSolver
from sfepy.solvers.nls import Newton

from sfepy_fatigue.solvers.errors import ConvergenceError
from sfepy_fatigue.solvers.nonlinear.newton import MonolithicNewton

#: Of the scaled residual's norm. It leaves about as much true error as our test does.
EPS_A = 1.0
#: The factors are renewed when an iteration leaves more than this share of the residual,
SLOW = 0.3
#: ... or when the step has changed by this ratio.
OTHER_STEP = 1.5


class _Stalled(Exception):
    pass


class StockNewton(MonolithicNewton):
    name = "nls.stock"
    newton = None

    def _set_up(self):
        self.problem.time_update(create_matrix=True)
        self.variables, self.evaluator = self.problem.get_variables(), self.problem.get_evaluator()
        self.span, self.units = self.variables.di.indx["c"], np.empty(len(self.variables.vec))
        for name, scale in self.conf.scales.items():
            self.units[self.variables.di.indx[name]] = self.conf.tolerance * scale
        options = {"i_max": 25, "eps_a": EPS_A, "eps_r": np.inf, "lin_red": None, "ls_on": 1e3}
        self.newton = Newton(options, lin_solver=PyPardisoSolver({}))
        self.matrix = self.row_scale = None

    def _residual(self, scaled):
        x = scaled * self.units
        self.cut_off.catch(x[self.span])
        scaled[:] = x / self.units
        self.unscaled = residual = self.evaluator.eval_residual(x)
        self.cut_off.release(residual[self.span])
        self.free = np.ones(len(x))
        self.free[self.cut_off.held()] = 0.0
        residual = residual * self.row_scale * self.free
        self.norms.append(np.linalg.norm(residual))
        if len(self.norms) > 4 and not self.exact and not self.norms[-1] < self.norms[-4]:
            raise _Stalled
        return residual

    def _jacobian(self, scaled):
        slow = len(self.norms) > 1 and self.norms[-1] > SLOW * self.norms[-2]
        if (
            self.matrix is None
            or slow
            or self.exact
            or not np.array_equal(self.free, self.factored_free)
        ):
            matrix = self.evaluator.eval_tangent_matrix(scaled * self.units)
            self.diagonal, rows = matrix.diagonal(), sp.diags_array(self.row_scale * self.free)
            scaled_matrix = rows @ matrix @ sp.diags_array(self.units) + sp.diags_array(
                1 - self.free
            )
            self.matrix, self.factored_free = sp.csr_matrix(scaled_matrix), self.free
            self.factored_step = self.variables["c"].dt
            self.work.count("factors")
        return self.matrix

    def solve(self, guess=None, *, cut_off=None, **others):
        if cut_off is None:  # the state before the first cycle, which is not timed
            return super().solve(guess, **others)
        if self.newton is None:
            self._set_up()
            return self.solve(guess, cut_off=cut_off)
        self.cut_off, start = cut_off, self.variables.vec.copy()
        if self._converges(start if guess is None else guess, exact=False):
            return None
        # Near a tip that is about to move, fall back on exact iterations from the last step.
        if not self._converges(start, exact=True):
            self.variables.set_state(start)
            raise ConvergenceError("the stock Newton solver did not converge")
        return None

    def _converges(self, x, exact):
        self.norms, self.exact = [], exact
        if exact:
            self.matrix = self.row_scale = None
        if self.row_scale is None:
            self.diagonal = self.evaluator.eval_tangent_matrix(x).diagonal()
        elif not 1 / OTHER_STEP < self.variables["c"].dt / self.factored_step < OTHER_STEP:
            self.matrix = None
        if self.matrix is None:
            self.row_scale = 1.0 / (np.abs(self.diagonal) * self.units)
        status = {}
        try:
            x = self.newton(
                x / self.units, fun=self._residual, fun_grad=self._jacobian, status=status
            )
        except _Stalled:
            return False
        self.work.count("newton iterations", status["n_iter"])
        self.variables.set_state(x * self.units)
        return not status["condition"]

    def balance(self, name):
        return (self.unscaled * (1.0 - self.free))[self.span]


register_solver(StockNewton)
