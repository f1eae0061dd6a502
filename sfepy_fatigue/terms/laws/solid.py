"""The solid at a point: its stress, the energy that drives a crack, and their tangents.

This is all that the terms know of elasticity and of the energy splits.
"""

from typing import NamedTuple

from .elasticity import hooke
from .splits import driving_stress_change
from .tensors import Tensor, contract


class Solid(NamedTuple):
    strain: Tensor  # the elastic part
    lame: float
    shear: float
    swelling: float  # linear strain per unit concentration
    stiffening: float  # the moduli's relative change per unit concentration
    contraction: float  # in plane stress, -ε_zz / (ε_xx + ε_yy)
    residual_stiffness: float
    split: int
    hybrid: bool


def driving_stress(solid: Solid) -> Tensor:
    """σ⁺ = ∂ψ⁺/∂ε"""
    return driving_stress_change(solid.split, solid.lame, solid.shear, solid.strain, solid.strain)


def driving_energy(solid: Solid) -> float:
    """ψ⁺"""
    return 0.5 * contract(driving_stress(solid), solid.strain)


def stress_change(solid: Solid, change: Tensor, degraded: float, kept: float) -> Tensor:
    """The tangent along `change`, with a weight for the part that damage degrades and the rest."""
    whole = hooke(solid.lame, solid.shear, change)
    if solid.hybrid:
        return degraded * whole
    driving = driving_stress_change(solid.split, solid.lame, solid.shear, solid.strain, change)
    return degraded * driving + kept * (whole - driving)


def degraded_stress(solid: Solid, g: float) -> Tensor:
    return stress_change(solid, solid.strain, g, 1.0)
