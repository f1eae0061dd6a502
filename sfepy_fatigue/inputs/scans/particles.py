"""Finds the particles in an image, and separates those that touch."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ...errors import InputError
from ...terms.arrays import Floats, Indices

#: Two bodies are one particle if the neck between them is this wide, relative to the smaller.
NECK_RATIO = 0.8
#: Fewer voxels than this give no shape worth meshing.
FEWEST_VOXELS = 200


@dataclass(frozen=True)
class Grain:
    """A particle's voxels, in their box in the image."""

    voxels: Indices
    box: tuple[slice, ...]
    whole: bool

    @property
    def count(self) -> int:
        return int(self.voxels.sum())

    def semi_axes(self, spacing: Floats) -> Floats:
        """Of the ellipsoid with the same second moments, longest first."""
        spread = np.cov((np.argwhere(self.voxels) * spacing).T)
        return np.sqrt(5.0 * np.abs(np.linalg.eigvalsh(spread)))[::-1]

    def solidity(self) -> float:
        """The volume over that of the convex hull: lower for a dented particle."""
        from scipy.spatial import ConvexHull

        skin = np.argwhere(self.voxels & ~ndimage.binary_erosion(self.voxels))
        faces = (skin[:, None] + 0.5 * np.vstack([np.eye(3), -np.eye(3)])).reshape(-1, 3)
        return min(1.0, self.count / float(ConvexHull(faces).volume))


def label_particles(
    image: Indices, spacing: Floats, phase: float | None, threshold: float | None, labelled: bool
) -> Indices:
    """A number for each particle, and 0 elsewhere."""
    if image.min() == image.max():
        raise InputError(f"the image is empty: every voxel is {image.flat[0]:g}; check the export")
    if labelled:
        if image.min() < 0 or (image % 1).any():
            raise InputError("--labelled needs whole numbers, with 0 for the background")
        values = np.union1d(image, [0])
        return np.searchsorted(values, image).astype(np.int32)
    return separate(_solid(image, phase, threshold), spacing)


def _solid(image: Indices, phase: float | None, threshold: float | None) -> Indices:
    if threshold is not None:
        solid = image > threshold
        if solid.all() or not solid.any():
            raise InputError(
                f"--threshold {threshold:g} separates nothing: the values run from "
                f"{image.min():g} to {image.max():g}"
            )
        # Noise leaves pinholes, at each of which the particle would be cut.
        return np.asarray(ndimage.uniform_filter(solid.astype(np.float32), 3) > 0.5)
    values, counts = np.unique(image, return_counts=True)
    shares = (
        ", ".join(f"{v:g} ({n / image.size:.0%})" for v, n in zip(values, counts, strict=True))
        if len(values) <= 8
        else ""
    )
    found = (
        f"the values {shares}"
        if shares
        else f"{len(values)} values, {values[0]:g} to {values[-1]:g}"
    )
    if phase is None and len(values) == 2 and values[0] == 0:
        phase = values[1]
    if phase is None:
        raise InputError(
            f"the phase is ambiguous: the image has {found}; give --phase VALUE, --threshold "
            "VALUE for a grey image, or --labelled if each particle has its own value"
        )
    if phase not in values:
        raise InputError(f"no voxel has --phase {phase:g}; the image has {found}")
    return np.asarray(image == phase)


def separate(solid: Indices, spacing: Floats) -> Indices:
    """A watershed of the distance to the pores, with basins joined again across wide necks."""
    from skimage.segmentation import watershed

    depth = ndimage.distance_transform_edt(solid, spacing / spacing.min()).astype(np.float32)
    depth = ndimage.gaussian_filter(depth, spacing.min() / spacing)
    peaks = solid & (depth == ndimage.maximum_filter(depth, 3))
    markers, count = ndimage.label(peaks, np.ones((3, 3, 3)))
    basins = watershed(-depth, markers, mask=solid)
    heights = np.zeros(count + 1)
    heights[markers[peaks]] = depth[peaks]

    parent = np.arange(count + 1, dtype=np.int32)

    def root(basin: int) -> int:
        while parent[basin] != basin:
            parent[basin] = parent[parent[basin]]
            basin = parent[basin]
        return basin

    for first, second, neck in _necks(basins, depth):
        low, high = sorted((root(first), root(second)), key=heights.__getitem__)
        if low != high and neck >= NECK_RATIO * heights[low]:
            parent[low] = high
    return np.array([root(basin) for basin in range(count + 1)], dtype=np.int32)[basins]


def _necks(basins: Indices, depth: Floats) -> list[tuple[int, int, float]]:
    """The greatest depth on each border between two basins, deepest first."""
    pairs, depths = [], []
    for axis in range(3):
        labels, values = np.moveaxis(basins, axis, 0), np.moveaxis(depth, axis, 0)
        border = (labels[1:] != labels[:-1]) & (labels[1:] > 0) & (labels[:-1] > 0)
        pairs.append(np.sort([labels[1:][border], labels[:-1][border]], axis=0).astype(np.int64))
        depths.append(np.minimum(values[1:][border], values[:-1][border]))
    order = np.argsort(-np.concatenate(depths), kind="stable")
    (first, second), deep = np.concatenate(pairs, axis=1)[:, order], np.concatenate(depths)[order]
    kept = np.sort(np.unique(first << 32 | second, return_index=True)[1])
    return list(zip(first[kept], second[kept], deep[kept], strict=True))


def grains(labels: Indices) -> list[Grain]:
    """The particles that are large enough to mesh, largest first."""
    found = []
    for label, box in enumerate(ndimage.find_objects(labels), start=1):
        if box is not None:
            whole = all(s.start > 0 and s.stop < n for s, n in zip(box, labels.shape, strict=True))
            found.append(Grain(labels[box] == label, box, whole))
    return sorted((g for g in found if g.count >= FEWEST_VOXELS), key=lambda grain: -grain.count)
