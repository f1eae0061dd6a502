"""All of the energy drives the crack, in compression too."""

from ..elasticity import hooke
from ..tensors import Tensor


def driving_stress_change(lame: float, shear: float, strain: Tensor, change: Tensor) -> Tensor:
    return hooke(lame, shear, change)
