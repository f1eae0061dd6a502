"""Bulges on a particle that may be small neighbours, whose necks are too wide for the watershed."""

import numpy as np
from scipy import ndimage

from ...terms.arrays import Floats, Indices
from .separation import convex_hull, skin
from .voids import filled

#: The core is what a ball can reach inside the particle, of this share of the largest one's radius.
CORE_BALL = 0.7
#: A lobe has at least this share of the particle.
LEAST_SHARE = 0.01
#: The hollow round a lobe's neck holds at least this share of its volume. A corner has none.
LEAST_HOLLOW = 0.5


def find_lobes(voxels: Indices, spacing: Floats, fewest: int) -> list[Indices]:
    """A mask of each lobe that has `fewest` voxels or more."""
    if voxels.sum() < 3 * fewest:
        return []
    body, steps = np.pad(filled(voxels), 1), spacing / spacing.min()
    depth = ndimage.distance_transform_edt(body, steps)
    radius = CORE_BALL * depth.max()
    core = body & (ndimage.distance_transform_edt(depth < radius, steps) <= radius + 0.5)
    labels = ndimage.label(body & ~core)[0]
    sizes = np.bincount(labels.ravel())
    large = 1 + np.flatnonzero(sizes[1:] >= max(fewest, LEAST_SHARE * body.sum()))
    if not len(large):
        return []
    corners, core_volume = convex_hull(skin(core))
    lobes = []
    for label in large:
        own, volume = convex_hull(skin(lobe := labels == label))
        hollow = convex_hull(np.concatenate([corners, own]))[1] - core_volume - volume
        if hollow >= LEAST_HOLLOW * volume:
            lobes.append(lobe[(slice(1, -1),) * voxels.ndim] & voxels)
    return lobes


def split_lobes(labels: Indices, spacing: Floats, fewest: int) -> Indices:
    """With a label of its own for each lobe."""
    split, last = labels.copy(), int(labels.max())
    for label, box in enumerate(ndimage.find_objects(labels), start=1):
        for lobe in find_lobes(labels[box] == label, spacing, fewest) if box else []:
            split[box][lobe] = last = last + 1
    return split
