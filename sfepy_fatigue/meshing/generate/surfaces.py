"""Closed surfaces, or outlines in 2D, from values on a grid."""

import numpy as np
from scipy import ndimage

from ...inputs.scans.voids import filled
from ...terms.arrays import Floats, Indices
from ..cells import SimplexMesh
from ..shells import enclosed_volume


def _largest_region(values: Floats, level: float) -> Indices:
    regions = ndimage.label(values > level)[0]
    return filled(regions == 1 + np.bincount(regions.ravel())[1:].argmax())


def level_surface(values: Floats, level: float, spacing: Floats, origin: Floats) -> SimplexMesh:
    """The surface round the largest region above `level`. The axes are x, y, z."""
    from skimage.measure import find_contours, marching_cubes

    inside = _largest_region(values, level)
    # Values at the level itself would give triangles without area.
    distance = np.maximum(np.abs(values - level), 1e-3 * np.ptp(values))
    signed = np.where(inside, distance, -distance)
    if values.ndim == 2:
        points = max(find_contours(signed, 0.0), key=len)[:-1]
        facets = (np.arange(len(points))[:, None] + [0, 1]) % len(points)
    else:
        points, facets, *_ = marching_cubes(signed, 0.0)
    return SimplexMesh(origin + points * spacing, facets.astype(np.int64))


def smooth_surface(
    voxels: Indices, spacing: Floats, origin: Floats, smoothing: float
) -> tuple[SimplexMesh, Indices]:
    """The surface of a voxel body, blurred over `smoothing` voxels and of the voxels' volume.

    Blurring takes away steps and thin stubs, and leaves dents that are wider than the blur.
    With it comes a mask of what it holds, which has a margin round the voxels' box.
    """
    voxels = filled(voxels)
    sigma = np.maximum(smoothing * np.prod(spacing) ** (1.0 / voxels.ndim) / spacing, 0.6)
    margin = int(np.ceil(3.0 * sigma.max())) + 1
    blurred = ndimage.gaussian_filter(np.pad(voxels, margin).astype(float), sigma)
    wanted, low, high = voxels.sum() * np.prod(spacing), 0.02 * blurred.max(), 0.9 * blurred.max()
    for _ in range(10):
        level = (low + high) / 2.0
        surface = level_surface(blurred, level, spacing, origin - margin * spacing)
        low, high = (level, high) if enclosed_volume(surface) > wanted else (low, level)
    return surface, _largest_region(blurred, level)
