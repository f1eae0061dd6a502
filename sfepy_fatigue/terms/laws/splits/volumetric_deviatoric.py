"""ψ⁺ = K/2 ⟨tr ε⟩₊² + μ dev ε : dev ε"""

from ..tensors import IDENTITY, Tensor, deviator, trace


def driving_stress_change(lame: float, shear: float, strain: Tensor, change: Tensor) -> Tensor:
    bulk = lame + 2.0 / 3.0 * shear if trace(strain) >= 0.0 else 0.0
    return bulk * trace(change) * IDENTITY + 2.0 * shear * deviator(change)
