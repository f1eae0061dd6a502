"""Sparse factors that keep their analysis: PARDISO, or SciPy's SuperLU where there is no MKL."""

import contextlib
import ctypes
import functools
import warnings
import weakref
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from ...terms.arrays import Floats
from ..errors import SingularMatrixError

POSITIVE_DEFINITE, GENERAL = 2, 11
_ANALYSE, _FACTOR, _SOLVE, _RELEASE = 11, 22, 33, -1
_PERTURBED_PIVOTS = 13
#: With fewer entries than this, MKL's threads slow a solve down.
THREADED_FROM = 400_000


@functools.cache
def mkl() -> Any:
    """The MKL library that pypardiso finds, or None with a warning."""
    # MKL rounds differently once GNU OpenMP is loaded, as by a caller's own gmsh, and a running
    # crack would magnify the difference.
    with contextlib.suppress(OSError):
        ctypes.CDLL("libgomp.so.1")
    try:
        import pypardiso
    except (ImportError, OSError):
        warnings.warn(
            "PARDISO is not available (MKL exists for x86-64 only): using SciPy's slower SuperLU",
            stacklevel=2,
        )
        return None
    return pypardiso.ps.libmkl


@functools.cache
def _entry_point() -> Any:
    # pypardiso's own call copies the index arrays each time and shares one handle.
    function = mkl()["pardiso"]
    function.argtypes, function.restype = [ctypes.c_void_p] * 16, None
    return function


class _Handle:
    """PARDISO's state, and the arrays that it points to."""

    def __init__(self, matrix: sp.csr_matrix, kind: int) -> None:
        self.values = np.array(matrix.data, dtype=np.float64)
        self.rhs, self.solution = np.zeros(matrix.shape[0]), np.zeros(matrix.shape[0])
        self.phase, self.error, one, silent = (np.array([n], dtype=np.int32) for n in (0, 0, 1, 0))
        self.settings = settings = np.zeros(64, dtype=np.int32)
        # Minimum degree is quicker and sparser than METIS on small 2D meshes.
        ordering = 0 if matrix.nnz < 400_000 and matrix.nnz < 8 * matrix.shape[0] else 2
        settings[[0, 1, 34]] = 1, ordering, 1  # our own settings; indices from zero
        if kind == GENERAL:
            settings[[7, 9, 10, 12]] = 2, 13, 1, 1  # refinement, pivoting, scaling, matching
        self._arrays: list[Any] = [
            np.zeros(64, dtype=np.int64),
            one,
            one,
            np.array([kind], dtype=np.int32),
            self.phase,
            np.array([matrix.shape[0]], dtype=np.int32),
            self.values,
            matrix.indptr.astype(np.int32),
            matrix.indices.astype(np.int32),
            np.zeros(matrix.shape[0], dtype=np.int32),
            one,
            settings,
            silent,
            self.rhs,
            self.solution,
            self.error,
        ]
        self._pointers = [array.ctypes.data for array in self._arrays]
        self._call, self._set_threads = _entry_point(), mkl().MKL_Set_Num_Threads_Local
        self._threads = 0 if matrix.nnz >= THREADED_FROM else 1  # 0 is MKL's own choice

    def run(self, phase: int) -> None:
        self.phase[0] = phase
        before = self._set_threads(self._threads)
        self._call(*self._pointers)
        self._set_threads(before)
        if self.error[0] in (-2, -9):
            raise MemoryError("PARDISO ran out of memory; use a coarser mesh")
        if self.error[0]:
            raise SingularMatrixError(f"PARDISO error {self.error[0]}")


class PardisoFactor:
    """Factors of matrices with one pattern. A positive definite one gives its upper triangle."""

    def __init__(self, matrix: sp.csr_matrix, kind: int) -> None:
        self._handle = handle = _Handle(matrix, kind)
        self._general, self._fresh = kind == GENERAL, True
        self._matrix = sp.csr_matrix((handle.values, matrix.indices, matrix.indptr), matrix.shape)
        weakref.finalize(self, handle.run, _RELEASE).atexit = False
        handle.run(_ANALYSE)

    def factor(self, values: Floats) -> None:
        self._fresh = self._fresh and self._general and np.array_equal(self._handle.values, values)
        self._handle.values[:] = values
        self._handle.run(_FACTOR)

    def solve(self, rhs: Floats) -> Floats:
        handle = self._handle
        handle.rhs[:] = rhs
        handle.run(_SOLVE)
        perturbed = self._general and handle.settings[_PERTURBED_PIVOTS]
        # The analysis chose its scaling and its pivots for the values that it saw.
        if self._general and not self._fresh and (perturbed or self._misses(rhs, 1e-10, True)):
            handle.run(_ANALYSE)
            handle.run(_FACTOR)
            self._fresh = True
            return self.solve(rhs)
        # PARDISO replaces a pivot that vanishes, and then solves another system than ours.
        if perturbed and self._misses(rhs, 1e-3, False):
            raise SingularMatrixError("a pivot vanishes")
        return handle.solution.copy()

    def _misses(self, rhs: Floats, share: float, by_rows: bool) -> bool:
        """Whether a residual is over `share` of its row's terms, or else of the largest load."""
        solution, sizes = self._handle.solution, np.abs(rhs)
        scale = sizes + abs(self._matrix) @ np.abs(solution) if by_rows else sizes.max()
        return not (np.abs(self._matrix @ solution - rhs) <= share * scale).all()


class SuperLUFactor:
    """The same interface on any platform."""

    def __init__(self, matrix: sp.csr_matrix, kind: int) -> None:
        self._matrix, self._kind = matrix.copy(), kind

    def factor(self, values: Floats) -> None:
        self._matrix.data = values
        matrix, options = self._matrix, {}
        if self._kind == POSITIVE_DEFINITE:
            matrix = matrix + sp.triu(matrix, k=1).T
            options = {"permc_spec": "MMD_AT_PLUS_A", "diag_pivot_thresh": 0.0}
        try:
            self._factors = splu(matrix.tocsc(), **options)
        except RuntimeError as error:
            raise SingularMatrixError(str(error)) from error

    def solve(self, rhs: Floats) -> Floats:
        return np.asarray(self._factors.solve(rhs))


def direct_factor(matrix: sp.csr_matrix, kind: int) -> PardisoFactor | SuperLUFactor:
    return SuperLUFactor(matrix, kind) if mkl() is None else PardisoFactor(matrix, kind)
