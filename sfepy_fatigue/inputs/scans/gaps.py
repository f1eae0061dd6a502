"""Closes the thin gaps that a segmentation or a failed indexing leaves between grains."""

import numpy as np
from scipy import ndimage

from ...terms.arrays import Indices
from .voids import HALF_WIDTH, LEAST_LENGTH, bridged, pieces

#: In voxels, as for a crack.
WIDEST_GAP = int(2 * HALF_WIDTH)


def nearest_values(image: Indices, known: Indices) -> Indices:
    """The image, with each voxel outside the mask `known` like the nearest one inside."""
    nearest = ndimage.distance_transform_edt(~known, return_distances=False, return_indices=True)
    return np.asarray(image[tuple(nearest)])


def close_gaps(
    grains: Indices, solid: Indices, widest: int, inside_grains: bool
) -> tuple[Indices, Indices]:
    """The grains and their mask, with each voxel of a thin gap given to its nearest grain.

    Unless `inside_grains`, only lines and sheets between grains are closed. Pores stay, and so
    does a crack within one grain.
    """
    gaps = bridged(solid, widest / 2.0) & ~solid
    if inside_grains:
        return np.where(gaps, nearest_values(grains, solid), grains), solid | gaps
    grains, closed, labels = grains.copy(), solid.copy(), pieces(gaps)[0]
    for label, tight in enumerate(ndimage.find_objects(labels), start=1):
        if max(side.stop - side.start for side in tight) < LEAST_LENGTH:
            continue
        box = tuple(slice(max(side.start - widest, 0), side.stop + widest) for side in tight)
        own = labels[box] == label
        beside = nearest_values(grains[box], solid[box])[own]
        if beside.min() != beside.max():
            grains[box][own], closed[box][own] = beside, True
    return grains, closed
