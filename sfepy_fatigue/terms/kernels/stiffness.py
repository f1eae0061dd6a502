"""A crystal's stiffness as an isotropic solid and a remainder."""

from typing import Any

import numpy as np

from ..arrays import Floats
from ..errors import InputError

#: The splits that stay valid with any stiffness: see `isotropic_part`.
CRYSTAL_SPLITS = ("volumetric-deviatoric", "none")


def checked_stiffness(name: str, given: Any) -> Floats:
    try:
        matrix = np.array(given, dtype=float).reshape(6, 6)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be six rows of six numbers, in Voigt's order") from None
    if not (np.isfinite(matrix).all() and np.allclose(matrix, matrix.T, 0.0, 1e-6 * matrix.max())):
        raise InputError(f"{name} is not symmetric; give both halves of the matrix")
    if (moduli := np.linalg.eigvalsh(matrix))[0] <= 1e-6 * moduli[-1]:
        raise InputError(
            f"{name} is not positive definite (its least eigenvalue is {moduli[0]:.3g}), so the "
            "crystal would be unstable; check its entries"
        )
    return matrix


def isotropic_stiffness(young: float, poisson: float) -> Floats:
    shear = young / (2.0 * (1.0 + poisson))
    matrix = shear * np.diag([2.0, 2.0, 2.0, 1.0, 1.0, 1.0])
    matrix[:3, :3] += 2.0 * shear * poisson / (1.0 - 2.0 * poisson)
    return matrix


def isotropic_part(stiffness: Floats) -> tuple[float, float]:
    """E and ν, from Reuss's bulk modulus K and Hill's shear modulus.

    Only with this K is the energy less K (tr ε)²/2 never negative, and zero under pressure.
    """
    compliance = np.linalg.inv(stiffness)
    bulk = 1.0 / compliance[:3, :3].sum()
    voigt, reuss = (
        (3.0 * m[:3, :3].trace() - m[:3, :3].sum()) / 2.0 * weight + 3.0 * m[3:, 3:].trace()
        for m, weight in ((stiffness, 1.0), (compliance, 4.0))
    )
    shear = 0.5 * (voigt / 15.0 + 15.0 / reuss)
    young = 9.0 * bulk * shear / (3.0 * bulk + shear)
    return float(young), float(young / (2.0 * shear) - 1.0)
