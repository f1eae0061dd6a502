"""The multigrid cycle, on cubes with a crack's contrast, against SciPy's direct solver."""

import numpy as np
import pytest
import skfem
from scipy.sparse.linalg import LinearOperator, cg, spsolve
from skfem.helpers import ddot, dot, grad, sym_grad

from sfepy_fatigue.solvers.linear import threads
from sfepy_fatigue.solvers.linear.multigrid import Multigrid, smooth_modes
from sfepy_fatigue.solvers.linear.sparse import NodeBlock, Pattern


def cube(cells, height, broken=1e-5, held=True):
    """Its block, the values with one face held, and its points. Half of a layer is broken."""
    mesh = skfem.MeshTet.init_tensor(*[np.linspace(0, 1, cells + 1)] * 3)
    element = skfem.ElementTetP1() if height == 1 else skfem.ElementVector(skfem.ElementTetP1())

    def energy(u, v, w):
        crack = (w.x[0] > 0.5) & (w.x[0] < 0.5 + 1 / cells) & (w.x[1] > 0.5)
        work = dot(grad(u), grad(v)) if height == 1 else ddot(sym_grad(u), sym_grad(v))
        return np.where(crack, broken, 1.0) * work

    matrix = skfem.BilinearForm(energy).assemble(skfem.Basis(mesh, element, intorder=1))
    conn = np.ascontiguousarray(mesh.t.T, dtype=np.uint32)
    block = NodeBlock(Pattern([(conn, conn)], (mesh.nvertices,) * 2), height, height)
    places = block.matrix(np.arange(1.0, len(block.data) + 1)).tocoo()
    block.data[places.data.astype(int) - 1] = np.ravel(matrix[places.row, places.col])
    return block, block.constrained(np.repeat(mesh.p[0] <= (not held), height)), mesh.p.T


def factored(block, values, points):
    (multigrid := Multigrid(block, smooth_modes(points, block.height))).factor(values.copy())
    return multigrid


def cycles_to_solve(multigrid, block, values):
    matrix, steps = block.matrix(values).tocsr(), []
    exact = np.random.default_rng(0).random(matrix.shape[0])
    cycle = LinearOperator(matrix.shape, multigrid.solve, dtype=float)
    found = cg(matrix, matrix @ exact, rtol=1e-11, M=cycle, callback=steps.append, maxiter=200)[0]
    assert found == pytest.approx(exact, abs=1e-5)
    return len(steps)


@pytest.mark.parametrize("height", [1, 3])
def test_the_count_of_cycles_hardly_grows_with_the_mesh(height):
    counts = [cycles_to_solve(factored(*c), *c[:2]) for c in (cube(8, height), cube(20, height))]
    assert counts[1] <= min(1.6 * counts[0], 45)


@pytest.mark.parametrize("height", [1, 3])
def test_slabs_keep_the_cycle_symmetric_and_threads_change_no_bit(height, monkeypatch):
    monkeypatch.setattr(threads, "SLAB", 20)
    block, values, points = cube(10, height)
    assert len(threads.slabs(len(points))) == 9
    multigrid = factored(block, values, points)
    a, b = np.random.default_rng(1).random((2, height * len(points)))
    alone = multigrid.solve(a)
    assert b @ alone == pytest.approx(a @ multigrid.solve(b), rel=1e-6)
    monkeypatch.setattr(threads, "thread_count", lambda: 3)
    monkeypatch.setattr(threads, "WORTH_THREADS", 0)
    assert np.array_equal(multigrid.solve(a), alone)
    exact = spsolve(block.matrix(values).tocsc(), a)
    # It errs by up to 0.002, where one cycle leaves 0.14 or more.
    assert multigrid.solve_closely(a) == pytest.approx(exact, abs=0.004 * exact.max())


@pytest.mark.parametrize("height", [1, 3])
@pytest.mark.parametrize("before", [{"broken": 1.0}, {"broken": 2e-5}, {"held": False}])
def test_kept_aggregates_serve_a_changed_matrix_and_can_be_forgotten(height, before):
    """Without `held`, every node is: as c is while the first state settles."""
    block, values, points = cube(10, height)
    fresh, kept = factored(block, values, points), factored(*cube(10, height, **before))
    kept.factor(values.copy())
    assert cycles_to_solve(kept, block, values) <= 1.5 * cycles_to_solve(fresh, block, values)
    kept.forget()
    kept.factor(values.copy())
    rhs = np.ones(height * len(points))
    assert np.array_equal(kept.solve(rhs), fresh.solve(rhs))
