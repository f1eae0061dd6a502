"""ψ⁺ = λ/2 ⟨tr ε⟩₊² + μ ε₊ : ε₊, where ε₊ keeps the positive principal strains."""

from ..tensors import IDENTITY, ZERO, Tensor, contract, principal_values, sandwich, trace


def driving_stress_change(lame: float, shear: float, strain: Tensor, change: Tensor) -> Tensor:
    expansion = trace(change) if trace(strain) >= 0.0 else 0.0
    return lame * expansion * IDENTITY + 2.0 * shear * positive_part_change(strain, change)


def positive_part_change(strain: Tensor, change: Tensor) -> Tensor:
    """The derivative of ε₊ along `change`."""
    largest, middle, smallest = principal_values(strain)
    noise = 1e-7 * (largest - smallest)
    if smallest >= -noise:
        return change
    if largest <= noise:
        return ZERO
    # One eigenvalue stands alone in its sign, so its projector is well conditioned.
    lone = largest if middle <= 0.0 else smallest
    other = smallest if middle <= 0.0 else largest
    others, per_gaps = middle + other, 1.0 / ((lone - middle) * (lone - other))
    square = 0.5 * sandwich(strain, IDENTITY, strain)
    projector = per_gaps * (square - others * strain + middle * other * IDENTITY)
    resolvent = per_gaps * (strain + (lone - others) * IDENTITY + (others - 2.0 * lone) * projector)
    part = contract(projector, change) * projector + lone * sandwich(resolvent, change, projector)
    return part if middle <= 0.0 else change - part
