"""The peer's solvers in 3D: NGSolve's conjugate gradients and algebraic multigrid, on all cores."""

import ngsolve as ng
import numpy as np

from sfepy_fatigue.solvers.linear.multigrid import smooth_modes

#: What a solve leaves of its residual. The sweeps round it take care of the rest.
REDUCTION = 0.01


def conjugate_gradients(matrix, preconditioner):
    return ng.la.CGSolver(
        matrix, preconditioner, precision=REDUCTION, maxsteps=200, printrates=False
    )


class ScalarSolver:
    def __init__(self, form, local=False):
        """A `local` matrix, such as a mass matrix, needs no more than its diagonal."""
        self.form, self.free = form, None
        self.preconditioner = ng.Preconditioner(form, "local" if local else "h1amg")

    def update(self, free):
        """Without `free`, the held nodes stay as they are."""
        if free is not None:
            # The multigrid reads the space's own mask as it is set up.
            self.free = free
        mask = self.form.space.FreeDofs()
        mask[:] = True
        if self.free is not None:
            mask &= self.free
        self.form.Assemble()
        mask[:] = True
        inverse = self.preconditioner.mat
        if self.free is not None:
            inverse = ng.Projector(self.free, True) @ inverse @ ng.Projector(self.free, True)
        self.solver = conjugate_gradients(self.form.mat, inverse)

    def solve(self, rhs, out):
        out.data = self.solver * rhs


class FreeBodySolver:
    """NGSolve's multigrid is for scalars, so each axis gets that of a Laplacian.

    Pins would slow it down, so it solves without them and then moves the body back onto them.
    """

    def __init__(self, scalar, stiffness, points, pinned, form):
        self.form, (trial, test) = form, scalar.TnT()
        weak_hold = trial * test * 10 / np.ptp(points) ** 2
        self.laplacian = ng.BilinearForm(
            stiffness * (ng.grad(trial) * ng.grad(test) + weak_hold) * ng.dx
        )
        self.multigrid = ng.Preconditioner(self.laplacian, "h1amg")
        by_node = np.arange(points.size).reshape(3, -1).T.ravel()
        self.modes, self.pinned = smooth_modes(points, 3)[np.argsort(by_node)], by_node[pinned]
        self.unpin = np.linalg.inv(self.modes[self.pinned])

    def update(self, free):
        self.form.Assemble()
        self.laplacian.Assemble()
        space = self.form.space
        axes = [ng.Embedding(space.ndof, space.Range(axis)) for axis in range(3)]
        x, y, z = (axis @ self.multigrid.mat @ axis.T for axis in axes)
        self.solver = conjugate_gradients(self.form.mat, x + y + z)

    def solve(self, rhs, out):
        out.data = self.solver * rhs
        values = out.FV().NumPy()
        values -= self.modes @ (self.unpin @ values[self.pinned])
