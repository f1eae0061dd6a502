"""The pores and the cracks of a scanned particle."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ...terms.arrays import Indices

#: In voxels. A crack is at most twice this wide, at least this long, and this deep if it is open.
HALF_WIDTH, LEAST_LENGTH, LEAST_DEPTH = 2.0, 8.0, 3.0
#: Smaller pores have no shape to mesh.
FEWEST_PORE_VOXELS = 12
CORNERS = np.ones((3, 3, 3))


@dataclass(frozen=True)
class Voids:
    """Masks in the particle's box."""

    #: Closed ones, large and small.
    pores: Indices
    pinholes: Indices
    #: Open or closed.
    cracks: Indices


def filled(solid: Indices) -> Indices:
    """As `ndimage.binary_fill_holes`, which takes a pass for each voxel of depth."""
    voids = ndimage.label(np.pad(~solid, 1, constant_values=True))[0]
    return np.asarray(voids[1:-1, 1:-1, 1:-1] != voids[0, 0, 0])


def closed(solid: Indices, radius: float) -> Indices:
    """With all gaps filled that a ball of `radius` voxels cannot enter."""
    margin = int(radius) + 2
    grown = ndimage.distance_transform_edt(~np.pad(solid, margin)) <= radius
    inner = (slice(margin, -margin),) * 3
    return filled(ndimage.distance_transform_edt(grown)[inner] > radius)


def count(mask: Indices) -> int:
    return int(ndimage.label(mask, CORNERS)[1])


def find_voids(solid: Indices) -> Voids:
    body, envelope = filled(solid), closed(solid, HALF_WIDTH)
    depth = ndimage.distance_transform_edt(np.pad(envelope, 1))[1:-1, 1:-1, 1:-1]
    voids = Voids(*(np.zeros_like(solid) for _ in range(3)))
    labels = ndimage.label(envelope & ~solid & (depth > 1.0), CORNERS)[0]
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
    _, wide, long = np.sqrt(12.0 * np.abs(np.linalg.eigvalsh(np.cov(np.argwhere(void).T))))
    return bool(half_width <= HALF_WIDTH + 0.5 and long >= LEAST_LENGTH and wide >= 3 * half_width)
