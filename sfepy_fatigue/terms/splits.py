"""Energy splits: which part of the stress drives a crack."""

from .compiled import inlined, outlined
from .tensors import (
    IDENTITY,
    ZERO,
    Tensor,
    combine,
    contract,
    principal_values,
    sandwich,
    scaled,
    trace,
)

SPLITS = ("volumetric-deviatoric", "none", "spectral")
VOLUMETRIC_DEVIATORIC, NO_SPLIT, SPECTRAL = range(3)


@inlined
def hooke(lame: float, shear: float, strain: Tensor) -> Tensor:
    return combine(lame * trace(strain), IDENTITY, 2.0 * shear, strain)


@outlined
def positive_part_change(strain: Tensor, change: Tensor) -> Tensor:
    """The derivative of the strain's positive part along `change`."""
    largest, middle, smallest = principal_values(strain)
    noise = 1e-7 * (largest - smallest)
    if smallest >= -noise:
        return change
    if largest <= noise:
        return ZERO
    # One eigenvalue stands alone in its sign, so its projector is well conditioned.
    lone = largest if middle <= 0.0 else smallest
    other = smallest if middle <= 0.0 else largest
    others = middle + other
    gaps = (lone - middle) * (lone - other)
    square = scaled(0.5, sandwich(strain, IDENTITY, strain))
    projector = combine(1.0, square, 1.0, combine(-others, strain, middle * other, IDENTITY))
    projector = scaled(1.0 / gaps, projector)
    shifted = combine(1.0, strain, lone - others, IDENTITY)
    resolvent = combine(1.0 / gaps, shifted, (others - 2.0 * lone) / gaps, projector)
    part = combine(
        contract(projector, change), projector, lone, sandwich(resolvent, change, projector)
    )
    return part if middle <= 0.0 else combine(1.0, change, -1.0, part)


@inlined
def driving_stress_change(
    split: int, lame: float, shear: float, strain: Tensor, change: Tensor
) -> Tensor:
    """The derivative of σ⁺ = ∂ψ⁺/∂ε along `change`.

    Every ψ⁺ is homogeneous of degree two, so `change = strain` gives σ⁺ itself.
    """
    expanding = trace(strain) >= 0.0
    if split == SPECTRAL:
        volumetric = lame * trace(change) if expanding else 0.0
        return combine(volumetric, IDENTITY, 2.0 * shear, positive_part_change(strain, change))
    if split == VOLUMETRIC_DEVIATORIC and not expanding:
        lame = -2.0 * shear / 3.0
    return hooke(lame, shear, change)
