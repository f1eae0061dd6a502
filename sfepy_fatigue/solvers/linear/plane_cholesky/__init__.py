"""A sparse Cholesky factor for plane meshes, on which PARDISO spends more on overhead than on sums.

It rests on Numba's private API. Only `factors` imports it, and does without it if it fails.
"""

from .factor import PlaneCholesky

__all__ = ["PlaneCholesky"]
