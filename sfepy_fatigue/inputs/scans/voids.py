"""The pores and the cracks of a scanned particle."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ...terms.arrays import Indices

#: In voxels. A crack is at most twice this wide, at least this long, and this deep if it is open.
HALF_WIDTH, LEAST_LENGTH, LEAST_DEPTH = 2.0, 8.0, 3.0
#: Smaller pores have no shape to mesh.
FEWEST_PORE_VOXELS = 12


@dataclass(frozen=True)
class Voids:
    """Masks in the particle's box."""

    #: Closed ones, large and small.
    pores: Indices
    pinholes: Indices
    #: Open or closed.
    cracks: Indices


def pieces(mask: Indices) -> tuple[Indices, int]:
    """Labels and their count. Voxels that share a corner belong together."""
    return ndimage.label(mask, np.ones((3,) * mask.ndim))


def _unpadded(array: Indices, margin: int) -> Indices:
    return array[(slice(margin, -margin),) * array.ndim]


def filled(solid: Indices) -> Indices:
    """As `ndimage.binary_fill_holes`, which takes a pass for each voxel of depth."""
    voids = ndimage.label(np.pad(~solid, 1, constant_values=True))[0]
    return np.asarray(_unpadded(voids, 1) != voids.flat[0])


def bridged(solid: Indices, radius: float) -> Indices:
    """With the gaps filled that are too thin for a ball of `radius` voxels."""
    margin = int(radius) + 2
    grown = ndimage.distance_transform_edt(~np.pad(solid, margin)) <= radius
    return np.asarray(_unpadded(ndimage.distance_transform_edt(grown), margin) > radius)


def closed(solid: Indices, radius: float) -> Indices:
    """With all gaps filled that a ball of `radius` voxels cannot enter."""
    return filled(bridged(solid, radius))


def count(mask: Indices) -> int:
    return int(pieces(mask)[1])


def find_voids(solid: Indices) -> Voids:
    body, envelope = filled(solid), closed(solid, HALF_WIDTH)
    depth = _unpadded(ndimage.distance_transform_edt(np.pad(envelope, 1)), 1)
    voids = Voids(*(np.zeros_like(solid) for _ in range(3)))
    labels = pieces(envelope & ~solid & (depth > 1.0))[0]
    for label, box in enumerate(ndimage.find_objects(labels), start=1):
        own = labels[box] == label
        if _is_flat(own) and depth[box][own].max() >= LEAST_DEPTH:
            voids.cracks[box] |= own
        else:
            sealed = own & body[box]
            (voids.pores if sealed.sum() >= FEWEST_PORE_VOXELS else voids.pinholes)[box] |= sealed
    return voids


def _is_flat(void: Indices) -> bool:
    if void.sum() < 2 * LEAST_LENGTH:
        return False
    half_width = ndimage.distance_transform_edt(np.pad(void, 1)).max()
    # The extents of a slab with the same second moments.
    wide, long = np.sqrt(12.0 * np.abs(np.linalg.eigvalsh(np.cov(np.argwhere(void).T))))[[1, -1]]
    return bool(half_width <= HALF_WIDTH + 0.5 and long >= LEAST_LENGTH and wide >= 3 * half_width)
