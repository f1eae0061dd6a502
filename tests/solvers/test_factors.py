"""The factors of a block: ours for plane meshes against PARDISO, and what takes over from what."""

import sys

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import spsolve
from scipy.spatial import Delaunay

from sfepy_fatigue.solvers.errors import SingularMatrixError
from sfepy_fatigue.solvers.linear import factors, pardiso
from sfepy_fatigue.solvers.linear.factors import BlockFactor, DirectFactor
from sfepy_fatigue.solvers.linear.plane_cholesky import panels
from sfepy_fatigue.solvers.linear.plane_cholesky.factor import PlaneCholesky
from sfepy_fatigue.solvers.linear.sparse import NodeBlock, Pattern
from sfepy_fatigue.solvers.log import SolverLog


def random_block(rng, n_nodes, height, parts=1, contrast=1.0, shift=0.01):
    """Springs on random triangles, some weaker by `contrast`, and a weak one to the ground."""
    meshes = [Delaunay(rng.random((n_nodes, 2))).simplices + k * n_nodes for k in range(parts)]
    cells = rng.permutation(parts * n_nodes)[np.concatenate(meshes)].astype(np.uint32)
    block = NodeBlock(Pattern([(cells, cells)], (parts * n_nodes,) * 2), height, height)
    roots = rng.normal(size=(len(cells), 3, height, 4 * height))
    roots -= roots.mean(axis=1, keepdims=True)
    roots[rng.random(len(cells)) < 0.5] *= contrast**-0.5
    local = np.einsum("caik,cbjk->cabij", roots, roots)
    np.add.at(block.data.reshape(-1, height, height), block.pattern.slots[0], local)
    block.data[block.diagonal_entries] *= 1.0 + shift
    return block


def solved(factor, rhs):
    return factor.solve(rhs.copy())


def energy_error(block, values, rng):
    matrix, factor = block.matrix(values).tocsc(), PlaneCholesky(block)
    factor.factor(values)
    rhs = matrix @ rng.normal(size=matrix.shape[0])
    reference = DirectFactor(block)
    reference.factor(values)
    exact = reference.solve(rhs)
    error = solved(factor, rhs) - exact
    return np.sqrt(error @ (matrix @ error) / (exact @ rhs))


@pytest.mark.parametrize("widest", [0, 20, 40, 10**6])
@pytest.mark.parametrize("height", [1, 2, 3])
@pytest.mark.parametrize("seed", range(5))
def test_solves_however_the_work_is_shared_with_pardiso(seed, height, widest, monkeypatch):
    monkeypatch.setattr(panels, "WIDE_FROM", widest)
    monkeypatch.setattr(panels, "WIDE_SHARE", 1.0)
    rng = np.random.default_rng(seed)
    block = random_block(rng, [3, 9, 60, 400, 900][seed], height, parts=1 + seed % 3)
    block.data *= 10.0 ** rng.integers(-30, 30)
    fixed = rng.random(len(block.diagonal())) < 0.1 * (seed % 2)
    assert energy_error(block, block.constrained(fixed), rng) < 1e-6


@pytest.mark.parametrize("height", [1, 2])
def test_single_precision_copes_with_a_nearly_singular_block(height):
    rng = np.random.default_rng(0)
    block = random_block(rng, 500, height, contrast=1e10, shift=1e-11)
    assert energy_error(block, block.data, rng) < 3e-4


@pytest.mark.parametrize("wrong", [-1.0, 0.0, np.nan, np.inf])
def test_a_bad_pivot_is_an_error_and_leaves_no_trace(wrong):
    block = random_block(np.random.default_rng(0), 50, 1)
    factor, values, rhs = PlaneCholesky(block), block.data.copy(), np.ones(50)
    values[block.diagonal_entries[7]] = wrong
    with pytest.raises(SingularMatrixError):
        factor.factor(values)
    factor.factor(block.data)
    solved(factor, np.nan * rhs)
    assert block.matrix() @ solved(factor, rhs) == pytest.approx(rhs, rel=1e-3)


@pytest.mark.parametrize("height", [1, 2, 3])
def test_constraints_clear_rows_and_columns_but_not_the_diagonal(height):
    rng = np.random.default_rng(height)
    block = random_block(rng, 40, height)
    fixed, dense = rng.random(40 * height) < 0.2, block.matrix().toarray()
    kept = np.outer(~fixed, ~fixed) | np.eye(len(fixed), dtype=bool)
    assert np.array_equal(block.matrix(block.constrained(fixed)).toarray(), dense * kept)


@pytest.fixture
def fresh_trial():
    factors.plane_factor.cache_clear()
    yield
    factors.plane_factor.cache_clear()


def block_factor(block, definite=True):
    log, points = SolverLog(), np.zeros((block.pattern.shape[0], 2))
    return BlockFactor(block, points, "auto", definite, log), log


def assert_solves(factor, block):
    factor.factor(block.data)
    rhs = np.arange(len(block.diagonal()), dtype=float)
    assert solved(factor, rhs) == pytest.approx(spsolve(block.matrix().tocsc(), rhs), rel=1e-9)


def fail(*arguments):
    raise SingularMatrixError("on purpose")


@pytest.mark.parametrize("fault", ["import", "compile", "wrong answer"])
def test_pardiso_takes_over_if_ours_does_not_work_at_all(fault, fresh_trial, monkeypatch):
    if fault == "import":
        monkeypatch.setitem(sys.modules, PlaneCholesky.__module__.rpartition(".")[0], None)
    else:
        monkeypatch.setattr(PlaneCholesky, "solve", None if fault == "compile" else lambda _, x: x)
    block = random_block(np.random.default_rng(0), 50, 2)
    with pytest.warns(UserWarning, match="does not compile here, so PARDISO takes over"):
        factor, log = block_factor(block)
    assert_solves(factor, block)
    assert len(log.notes) == 1


def test_pardiso_takes_over_a_block_that_ours_cannot_factor(monkeypatch):
    block = random_block(np.random.default_rng(0), 50, 1)
    factor, log = block_factor(block)
    with pytest.raises(SingularMatrixError):
        factor.factor(-block.data)
    assert log.notes == []  # PARDISO could not either
    monkeypatch.setattr(PlaneCholesky, "factor", fail)
    with pytest.warns(UserWarning, match="PARDISO takes it over"):
        assert_solves(factor, block)


@pytest.mark.parametrize("kind", ["not symmetric", "negative", "indefinite"])
def test_a_block_with_other_terms_need_not_be_definite(kind):
    rng = np.random.default_rng(0)
    block = random_block(rng, 50, 2)
    if kind == "indefinite":
        block.data[block.diagonal_entries] *= 0.5
    else:
        block.data *= -1.0 if kind == "negative" else rng.uniform(0.9, 1.0, len(block.data))
    assert_solves(block_factor(block, definite=False)[0], block)


def test_a_singular_matrix_gives_no_solution():
    matrix = random_block(np.random.default_rng(0), 50, 1, shift=0.0).matrix().tocsr()
    if pardiso.mkl() is None:
        pytest.skip("only PARDISO perturbs pivots")
    factor = pardiso.direct_factor(matrix, pardiso.GENERAL)
    factor.factor(matrix.data)
    with pytest.raises(SingularMatrixError, match="pivot"):
        factor.solve(np.ones(50))


@pytest.mark.parametrize("seed", range(10))
def test_a_kept_analysis_serves_rows_that_are_rescaled(seed):
    rng = np.random.default_rng(seed)
    sparse = sp.random(200, 200, 0.03, random_state=seed) + sp.eye(200)
    matrix, expected = sp.csr_matrix(sparse)[rng.permutation(200)], rng.normal(size=200)
    matrix.sort_indices()
    factor = pardiso.direct_factor(matrix, pardiso.GENERAL)
    for decades in (0, 12, 12):
        scaled = matrix.copy()
        scaled.data *= np.repeat(10 ** rng.uniform(-decades, decades, 200), np.diff(matrix.indptr))
        factor.factor(scaled.data)
        assert factor.solve(scaled @ expected) == pytest.approx(expected, abs=1e-7)
