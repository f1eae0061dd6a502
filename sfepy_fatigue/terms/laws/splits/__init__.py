"""Energy splits: which part ψ⁺ of the elastic energy drives a crack.

Each file is one split, named after it. Its `driving_stress_change(lame, shear, strain, change)` is
the derivative of σ⁺ = ∂ψ⁺/∂ε along `change`. ψ⁺ must be homogeneous of degree two, so that
`change = strain` gives σ⁺ itself.
"""

from ..choices import family

SPLITS, driving_stress_change = family(__name__, "driving_stress_change", "volumetric_deviatoric")
