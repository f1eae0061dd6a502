"""The condensed factor of a block, against SciPy's solver."""

import numpy as np
import pytest
from scipy.sparse.linalg import spsolve
from scipy.spatial import Delaunay

from sfepy_fatigue.solvers import panels
from sfepy_fatigue.solvers.condensed import CondensedCholesky
from sfepy_fatigue.solvers.errors import SingularMatrixError
from sfepy_fatigue.solvers.sparse import NodeBlock, Pattern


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
    factor.solve_in_place(solution := rhs.copy())
    return solution


def energy_error(block, values, rng):
    matrix, factor = block.matrix(values).tocsc(), CondensedCholesky(block)
    factor.factor(values)
    rhs = matrix @ rng.normal(size=matrix.shape[0])
    exact = spsolve(matrix, rhs)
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
    assert energy_error(block, block.data, rng) < 0.05


@pytest.mark.parametrize("wrong", [-1.0, 0.0, np.nan, np.inf])
def test_a_bad_pivot_is_an_error_and_leaves_no_trace(wrong):
    block = random_block(np.random.default_rng(0), 50, 1)
    factor, values, rhs = CondensedCholesky(block), block.data.copy(), np.ones(50)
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
