"""Warnings of grains that will not behave as a polycrystal's."""

from collections.abc import Sequence

import numpy as np

from ..materials.crystals import strain_tables
from ..materials.material import Material
from ..terms.arrays import Floats

#: In degrees: axes that scatter less than this about their mean count as one.
ALIKE = 10.0
#: Of the difference between a crystal's strains: the misfit along a rod that passes as small.
SMALL_MISFIT = 0.025


def alike_caution(materials: Sequence[Material], axes: Floats, volumes: Floats) -> dict[str, str]:
    """Each argument has an entry for each grain."""
    crystals = np.array([material.is_anisotropic for material in materials])
    if crystals.sum() < 2:
        return {}
    # A turn about c changes the swelling only if that along b is its own.
    has_b = any(m.swelling_b not in (None, m.swelling_a) for m in materials)
    scatter = max(_scatter(axes[crystals, k], volumes[crystals]) for k in (2, 0)[: 1 + has_b])
    if scatter >= ALIKE:
        return {}
    return {
        "one orientation": f"the {crystals.sum()} grains have nearly one orientation: their c "
        f"axes scatter by {scatter:.1f}°, so they swell almost as one crystal. If that is not "
        "meant, check the orientations' convention and unit"
    }


def _scatter(directions: Floats, weights: Floats) -> float:
    """In degrees: the angle whose sine is the root mean square of those from the mean axis."""
    tensor = np.einsum("g,gi,gj->ij", weights / weights.sum(), directions, directions)
    return float(np.degrees(np.arccos(np.sqrt(min(1.0, np.linalg.eigvalsh(tensor)[-1])))))


def rod_caution(
    materials: Sequence[Material], axes: Floats, ends: str, reference_soc: float
) -> dict[str, str]:
    """In 2D. Even with free ends, all grains have one strain along z, and none shears along it."""
    if ends == "thin" or all(material.swelling_a is None for material in materials):
        return {}
    socs = np.append(np.linspace(0.0, 1.0, 21), reference_soc)
    along_axes = {
        material: [np.interp(socs, *table.T) for table in strain_tables(material.values()).values()]
        for material in set(materials)
    }
    # [grain, crystal axis, SOC]
    strains = np.array([along_axes[material] for material in materials])
    strains -= strains[:, :, -1:]
    with_z = np.einsum("gks,gki,gk->igs", strains, axes, axes[:, :, 2])
    small = SMALL_MISFIT * np.ptp(strains, axis=1).max() + 1e-9
    if ends == "fixed" or 0.5 * np.ptp(with_z[2], axis=0).max() > small:
        cause = "the grains are held to one length along z"
    elif np.hypot(*with_z[:2]).max() > small:
        cause = "the grains are tilted out of the plane, but cannot shear along z"
    else:
        return {}
    return {
        "along the rod": f"{cause}, and no crack in the plane relieves that, so it may damage "
        "them whole; ends='thin' frees them"
    }
