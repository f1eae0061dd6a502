"""Isotropic linear elasticity."""

from .tensors import IDENTITY, Tensor, trace


def hooke(lame: float, shear: float, strain: Tensor) -> Tensor:
    return lame * trace(strain) * IDENTITY + 2.0 * shear * strain
